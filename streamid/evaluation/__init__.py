"""Protocols, metrics, reports and retrieval."""
