"""Finite mixtures of Poisson or normal distributions."""
