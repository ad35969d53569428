"""This package keeps the enrolled people in an SQLite file."""
