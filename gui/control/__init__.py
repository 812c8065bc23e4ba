"""What the window drives: the bench, a campaign and overlays. Nothing here draws."""
