"""This package turns samples into frames, quality verdicts and features. It is pure array code."""
