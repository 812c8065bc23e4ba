"""One file for each calibration procedure. Its `PROCEDURE` is found without a list."""
