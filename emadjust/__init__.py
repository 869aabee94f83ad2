"""Geodetic adjustment when observations are missing, censored or wrong."""
