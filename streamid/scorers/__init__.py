"""Identification methods and their shared back ends. Pure array code."""
