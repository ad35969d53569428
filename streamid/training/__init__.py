"""Build a model: its background, back ends and calibration."""
