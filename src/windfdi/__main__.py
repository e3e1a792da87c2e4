"""`python -m windfdi`."""

from windfdi.cli import main

if __name__ == "__main__":
    main()
