"""The wire protocol and its serial driver."""
