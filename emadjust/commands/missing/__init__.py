"""The command `missing`."""
