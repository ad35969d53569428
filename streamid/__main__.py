"""Run the command line as `python -m streamid`."""

from streamid.cli import main

main()
