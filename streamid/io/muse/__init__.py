"""This package reads a Muse headband over Bluetooth.

`source` and `process` run in the caller's process. `child`, `radio`, `drivers` and `clock` run in
a child, which can still disconnect the headband when its parent has been killed.
"""
