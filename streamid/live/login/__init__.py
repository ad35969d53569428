"""This package makes one login attempt, with its guards."""
