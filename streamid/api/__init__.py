"""These jobs make up the Python API. The command line and the page call them too."""
