"""Lets `python -m pgg_abm` run the command line."""

from pgg_abm.cli import main

if __name__ == "__main__":
    main()
