"""This package holds a model's scorers, settings, calibration and file, and its galleries."""
