"""Gross errors: a robust start, Koch's mixture, and the two searches built on them."""
