"""EEG from a phone's app, as OSC over UDP."""
