"""Procedures that measure a chip through Bench alone."""
