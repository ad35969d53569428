"""Lab Streaming Layer: find, read and publish streams."""
