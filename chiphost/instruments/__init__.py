"""Bias sources, supplies and meters."""
