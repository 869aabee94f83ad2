"""Regression on responses of which only bounds are known."""
