"""This package has a reader for each format of recording, and the XDF writer."""
