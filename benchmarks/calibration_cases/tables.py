"""The intervals and tests of `censored`, `mixture` and `design`."""

from functools import partial

import numpy as np

import emadjust
from calibration_cases import Case, coverage, covers, level


def censored(family, count, size, share, rng):
    truth = np.array([1.0, 0.5, -0.5, 0.3])[:size]
    predictors = {name: rng.standard_normal(count) for name in "abc"[: size - 1]}
    means = np.column_stack([np.ones(count), *predictors.values()]) @ truth
    values = rng.normal(means) if family == "normal" else rng.exponential(np.exp(means))
    limit = np.quantile(values, 1 - share)
    bounds = {"lower": np.minimum(values, limit), "upper": np.where(values > limit, np.inf, values)}
    result = emadjust.censored(predictors | bounds, predictors=list(predictors), family=family)
    return {coverage("parameters"): covers(result.parameters, truth)}


def mixture(family, count, means, rng):
    second = rng.random(count) < 0.4
    centres = np.where(second, means[1], means[0])
    values = rng.normal(centres) if family == "normal" else rng.poisson(centres)
    try:
        result = emadjust.mixture(values, family=family, components=2)
    except emadjust.AdjustmentError:
        return {}
    truth = {"weight": (0.6, 0.4), "mean": means} | ({"sd": (1, 1)} if family == "normal" else {})
    return {
        coverage(f"{name}s"): covers((p for p in result.parameters if name in p.name), values)
        for name, values in truth.items()
    }


def design(rows, columns, blanks, rng):
    row, column = np.divmod(np.arange(rows * columns), columns)
    values = 0.7 * row + rng.standard_normal(len(row))
    # The first row and column stay whole, so that every contrast is estimable.
    blank = np.sort(rng.choice(np.flatnonzero(row * column), blanks, replace=False))
    table = {"row": row, "column": column, "value": values.copy()}
    table["value"][blank] = np.nan
    result = emadjust.design(table, factors=["row", "column"], response="value")
    truth = [0, *(0.7 * np.arange(1, rows)), *np.zeros(columns - 1)]
    errors = abs(result.missing["prediction"] - values[blank]) / result.missing["se"]
    first = result.parameters[0]
    return {
        coverage("parameters"): covers(result.parameters, truth),
        coverage("predictions"): errors <= (first.upper - first.value) / first.sd,
        level("F test"): result.anova[1].p < 0.05,
    }


CASES = [
    *(
        Case(
            f"`censored`, {family}, {count} rows, {size} parameter{'s' * (size > 1)}, "
            f"{100 * share:.0f} % censored",
            partial(censored, family, count, size, share),
        )
        for family, count, size, share in [
            ("normal", 10, 1, 0.5),
            ("normal", 20, 4, 0.3),
            ("normal", 200, 2, 0.6),
            ("exponential", 10, 1, 0.3),
            ("exponential", 20, 4, 0.3),
        ]
    ),
    *(
        Case(
            f"`mixture`, {family}, {count} values, {words}", partial(mixture, family, count, means)
        )
        for family, count, means, words in [
            ("normal", 30, (0, 6), "6 σ apart"),
            ("normal", 100, (0, 4), "4 σ apart"),
            ("normal", 100, (0, 2.5), "2.5 σ apart"),
            ("normal", 400, (0, 3), "3 σ apart"),
            ("poisson", 30, (3, 12), "means 3 and 12"),
        ]
    ),
    Case("`design`, 3 × 4 cells, 3 empty", partial(design, 3, 4, 3)),
    Case("`design`, 8 × 10 cells, 30 empty", partial(design, 8, 10, 30)),
]
