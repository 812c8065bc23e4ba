"""A whole datasheet of an unknown die, composed of the ordinary procedures and campaigns."""
