"""The command `mixture`."""
