"""Amaranth gateware for the FPGA between the host and the chip."""
