"""A spatial model that cannot hold its level says so, and names kriging."""

import numpy as np
import pytest

import emadjust
from emadjust.estimation.spatial.neighbours import distances
from tests.fields import Square, sample

GRID = Square(20)
HOLE = (abs(GRID.row - 9) < 3) & (abs(GRID.column - 9) < 3)
SCATTERED = np.arange(GRID.count) % 13 == 0
FIELDS = {
    "smooth": GRID.exponential(0.0, 1, 5),
    "noisy": GRID.exponential(0.05, 1, 15)
    + 4 * np.exp(-np.square(distances(GRID.positions, GRID.positions) / 6)),
    "sar": np.linalg.inv(GRID.precision("sar", 0.7)),
    "car": np.linalg.inv(GRID.precision("car", 0.2)),
}


@pytest.mark.parametrize(
    ("model", "field", "blank", "words"),
    [
        ("esf", "smooth", HOLE, "9 of the missing observations have no observed neighbour"),
        ("esf", "smooth", SCATTERED, None),
        ("sar", "noisy", SCATTERED, "noisier than SAR"),
        ("sar", "sar", HOLE, None),
        ("car", "smooth", HOLE, "smoother than CAR"),
        ("car", "car", SCATTERED, None),
    ],
)
def test_the_warning_comes_where_it_is_due(model, field, blank, words):
    values = np.where(blank, np.nan, sample(FIELDS[field], np.random.default_rng(0)))
    table = {"x": GRID.column, "y": GRID.row, "value": values}
    warnings = emadjust.missing(table, response="value", spatial=model).warnings
    naming = [warning for warning in warnings if "Use --spatial kriging" in warning]
    assert [words in warning for warning in naming] == [True] * bool(words)


def test_kriging_on_few_rows_doubts_its_trend_unless_the_range_is_given():
    grid = Square(6)
    values = sample(grid.exponential(0.1, 1, 2), np.random.default_rng(0))
    table = {"x": grid.column, "y": grid.row, "value": values}
    options = {"response": "value", "spatial": "kriging"}
    assert "may be too short" in emadjust.missing(table, **options).warnings[-1]
    assert not emadjust.missing(table, **options, range=2).warnings
