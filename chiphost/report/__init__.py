"""Tables, exports, plots and the published experiments."""
