"""Test-bench software for an analog margin-propagation LDPC decoder chip."""

__version__ = "1.0.0"
