"""One login attempt, with its guards."""
