"""Codes, channel and reference decoders. No device I/O."""
