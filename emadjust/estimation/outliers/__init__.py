"""Gross errors. The modules follow docs/methods.md.

`mixture`       Koch's mixture, with a component for each suspect
`stepwise`      his search, which introduces one suspect after another
`auto`          the automatic search, whose steps are:
                1 `trimmed`, 2 `background` and 3 `reacceptance`, which `start` joins to a robust
                fit; 4 `tails`; and 5, the refit, in `auto` itself
`masking`       its test of a group of errors at a leverage point
`snooping`      the start of that search where σ is known: Baarda's test, for several errors
`separability`  afterwards: which outliers cannot be told from another point
`layers`        afterwards: whether the points are two layers
`guards`        what keeps those steps from seeing outliers in chance or in noisy σ
`ties`          the rule for choices among equal values
`search`        what either search finds
"""
