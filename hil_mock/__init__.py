"""The simulated chip, and stand-ins for the instruments around it."""
