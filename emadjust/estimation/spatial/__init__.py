"""Spatial dependence: neighbours, Moran's I, and the models that predict from nearby rows."""
