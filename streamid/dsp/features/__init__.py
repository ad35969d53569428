"""Each feature in this package turns frames into statistics that add up over time."""
