"""This package has the pipeline from blocks of samples to decisions, and the jobs that run on it.
"""
