"""`python -m streamid`."""

from streamid.cli import main

main()
