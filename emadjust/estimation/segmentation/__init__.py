"""The planar surfaces of a cloud: sample → facets → regions → footprints → measured planes."""
