"""This package moves samples in and out, through streams, devices, files and the simulator."""
