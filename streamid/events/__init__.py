"""This package labels events in a signal with hidden Markov models."""
