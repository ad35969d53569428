"""Event labelling with hidden Markov models."""
