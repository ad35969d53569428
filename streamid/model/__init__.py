"""A model: its scorers, settings and calibration, its file, and the galleries that it scores."""
