"""Flatness as contracts state it, each measure with its bounds. See docs/flatness.md.

`topography`    the heights that are measured: a scan's form, or the `readings` of a levelled grid
`unresolved`    form that the residuals still hold
`straightedge`  the gaps under a straightedge, which `sweep` lays and `din18202` limits
`placements`    single positions of the straightedge
`f_numbers`     FF and FL
`zone`          range, minimum zone and slope
`defects`       the places at fault
`bounds`        from a figure's bounds to its verdict
"""
