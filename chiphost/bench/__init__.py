"""The bench file, the chip profile, and the object that owns the devices."""
