"""The command `surfaces`."""
