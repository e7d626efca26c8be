"""`python -m macrofin`."""

from macrofin.cli import main

main(prog_name="macrofin")
