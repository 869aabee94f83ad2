"""The typed job and the steps that carry it out."""
