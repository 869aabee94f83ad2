"""Real surfaces: plane + form at every scale + levels + stations + noise + gross errors.

See docs/form.md.

`cells`       the square grid on which all of it is worked out; `points` puts a scan into it
`graph`       neighbouring points, the strays among them, and where the surface breaks
`levels`      the regions between the breaks: which are surface, and how high
`heights`     the smooth form, by collocation with the multiresolution `splines`
`noise`       the noise from place to place
`surface`     those three in turn, until the same points are accepted
`stations`    each station's offset and tilt
`systematic`  errors that no average lessens
`parts`       what was left out, and why
`form`        what was found, with its error budget
`search`      all steps in turn, ending in the `verdicts` of Koch's mixture
"""
