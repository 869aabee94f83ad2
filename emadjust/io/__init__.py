"""Bytes to scans and tables and back, one module for each format."""
