"""This package has the pipeline from samples to decisions, and the jobs that run on it."""
