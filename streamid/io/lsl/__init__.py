"""This package finds, reads and publishes streams of the Lab Streaming Layer."""
