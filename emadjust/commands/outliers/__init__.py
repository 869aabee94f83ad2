"""The command `outliers`."""
