"""Uncertainty by simulation (Koch, equations 45 to 48)."""
