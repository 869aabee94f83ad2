"""Flags to a job, and its result to the terminal and files."""
