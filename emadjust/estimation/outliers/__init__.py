"""Gross errors. The modules follow docs/methods.md.

`mixture`       Koch's mixture, with a component for each suspect
`stepwise`      his search, which introduces one suspect after another
`auto`          the automatic search, whose steps are:
                1 `trimmed`, 2 `background` and 3 `reacceptance`, which `start` joins to a robust
                fit; 4 `tails`; and 5, the refit, in `auto` itself
`guards`        what keeps those steps from seeing outliers in chance, rounding or noisy σ
`search`        what either search finds
"""
