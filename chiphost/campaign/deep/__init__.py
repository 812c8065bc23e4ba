"""Very low error rates by splitting, from nothing but a decoder's answers."""
