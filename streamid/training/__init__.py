"""Corpora, pooling, and the jobs that build a model."""
