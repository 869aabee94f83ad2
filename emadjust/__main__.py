"""`python -m emadjust`."""

from emadjust.cli.main import main

if __name__ == "__main__":
    main()
