"""Real surfaces: plane + smooth form + noise of varying size + gross errors. See docs/form.md.

`cells`     the square grid on which all of it is worked out
`points`    a scan's heights in that grid, and their sums in each cell
`evidence`  whether there is any form, and whether the noise is uneven
`noise`     the noise from place to place
`estimate`  the surface so far, which starts from a `seed`
`spline`    the form, and `smoothing`, its estimate by REML on `banded` matrices
`growth`    which cells belong to the surface: from a seed, up slopes and not over steps
`patches`   which of the rest may be form, and which is clutter, by its `rims`
`form`      what was found, with its flatness
`search`    all steps in turn, ending in the `verdicts` of Koch's mixture
"""
