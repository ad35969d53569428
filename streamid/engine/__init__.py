"""Models, calibrated decisions, enrolment and login."""
