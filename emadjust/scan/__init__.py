"""Scans and tables in memory, and the linear models made from them."""
