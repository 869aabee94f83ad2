"""Additive designs with empty cells: the REM algorithm of Dodge and Zoppè."""
