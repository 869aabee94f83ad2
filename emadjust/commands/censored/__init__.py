"""The command `censored`."""
