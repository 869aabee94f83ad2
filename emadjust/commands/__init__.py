"""One folder for each command. `table.py` lists them."""
