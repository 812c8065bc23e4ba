"""The circuit model: the chip as the currents in its schematics."""
