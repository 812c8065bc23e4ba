"""The three papers' experiments, and their claims judged against the data."""
