"""streamid."""
