"""This package reads EEG that a phone's app sends as OSC over UDP."""
