"""Convolutional and turbo codes, decoded by the forward-backward algorithm."""
