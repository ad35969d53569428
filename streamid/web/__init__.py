"""This package serves the browser page and its local API."""
