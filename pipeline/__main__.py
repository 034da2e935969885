"""Lets ``python -m beamtree`` stand for the command."""

from beamtree.cli import main

if __name__ == "__main__":
    main()
