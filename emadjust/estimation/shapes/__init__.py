"""Spheres, cylinders and circles, adjusted by their orthogonal distances.

`geometry` turns a shape into a linear model, and `gauss_newton` iterates on that. `proposals` and
`start` find a shape without start values, and `evidence` says whether the points bear it out.
`search` runs the outlier search on the linearisations, helped by `strays`. `near` picks one shape
out of a whole scan. `stretch` finds where a cylinder ends, and `rivals` those that fit as well.
"""
