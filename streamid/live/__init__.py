"""The pipeline from blocks of samples to decisions, and the jobs that run on it."""
