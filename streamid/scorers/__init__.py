"""This package has the identification methods and their back ends. It is pure array code."""
