"""This package holds the protocols, metrics and reports of an evaluation, and retrieval."""
