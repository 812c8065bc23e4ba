"""The gateware in simulation, seen only at its pads."""
