"""The browser page and its local API."""
