"""The jobs behind the Python API, and so behind the command line and the page."""
