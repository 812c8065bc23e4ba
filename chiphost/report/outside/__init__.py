"""Error-rate curves from other people's files.

Every row and column that holds numbers is either read as it stands, or named in a warning or a
refusal. `tables` finds the tables, `headings` says what each column holds, `series` pairs the
columns, and `points` reads the rows.
"""
