"""Samples in and out: LSL, the Muse launcher, files, replay and the simulator."""
