"""One file for each family of instruments. `keithley_2400.py` is the model "keithley-2400"."""
