"""The bench GUI."""
