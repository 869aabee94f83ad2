"""What the tests of `censored`, `mixture` and `design` share."""

import csv
import io
from pathlib import Path

import numpy as np


def table(text, name="table.csv"):
    """Write a file whose lines are separated by spaces here."""
    Path(name).write_text(text.replace(" ", "\n") + "\n", encoding="utf-8")
    return name


def csv_rows(outcome):
    assert outcome.code == 0, outcome.err
    return list(csv.DictReader(io.StringIO(outcome.out)))


def column(rows, name):
    return [row[name] for row in rows]


def numerical_covariance(function, point, step=1e-4):
    """The inverse of a function's second derivatives, by central differences."""
    steps = step * np.eye(len(point))

    def slope(at):
        return np.array([function(at + h) - function(at - h) for h in steps]) / (2 * step)

    return np.linalg.inv([(slope(point + h) - slope(point - h)) / (2 * step) for h in steps])
