"""Two epochs of one surface: what has moved between them.

1. `differences`: after minus before, cell by cell, about the form that the epochs share.
2. `errors`: the correlated error of those differences, from the cells that have not changed.
3. `averages`: the differences averaged over every width, each with its significance.
4. `search`: the regions that stand out, in turn with the errors and the plane of the rest.
5. `bulge`: the place and size of a region, and `covers`: what lay on the surface in one epoch.
6. `movement`: the shift and the tilt of the whole, against the registration.

`comparison` takes steps 2 to 5 in turn. See docs/compare.md.
"""
