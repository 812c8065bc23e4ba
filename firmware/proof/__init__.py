"""Proofs of the pin rules, by induction over the whole design."""
