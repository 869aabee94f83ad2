"""A synthetic sheet or shape, or a given scan, with gross errors, clutter and blanks added."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emadjust.analysis.loading import load_unaligned
from emadjust.analysis.results.common import Rows
from emadjust.analysis.search import clean
from emadjust.analysis.task import Task
from emadjust.arrays import BoolArray, Columns, FloatArray, IntArray, incomplete_rows
from emadjust.commands.simulate.options import Simulation
from emadjust.commands.simulate.result import Simulated
from emadjust.errors import InputError
from emadjust.io.options import ReadOptions
from emadjust.io.read import read_scan
from emadjust.job.lengths import resolve
from emadjust.job.spec import Job
from emadjust.report.words import counted
from emadjust.scan.scan import AXES, Scan
from emadjust.scan.synthetic.shapes import round_scan
from emadjust.scan.synthetic.sheet import sheet
from emadjust.scan.units import METRES_PER_UNIT

MOST_RECORDS = 20_000_000
_GROSS, _CLUTTER = (0.014, 0.028), (0.01, 0.5)
_TARGET_RADIUS, _COLUMN_RADIUS = 0.0725, 0.2


@dataclass(frozen=True)
class _Unspoilt:
    scan: Scan
    truth: Mapping[str, object]
    axis: int = 1
    """The coordinate that is left blank and, without `normals`, that takes the errors."""
    spared: BoolArray | np.bool_ = np.False_
    normals: FloatArray | None = None
    """(n, 3), outward from a shape."""


def spoilt_sheet(options: Simulation, source: str | None, rng: np.random.Generator) -> Simulated:
    made = _given(source) if source else _new(options, rng)
    scan, axis, spared = made.scan, made.axis, made.spared
    resolve(options, scan.unit)
    free = rng.permutation(np.flatnonzero(~spared & ~incomplete_rows(scan.xyz)))
    counts = np.cumsum([options.outliers, round(options.clutter * len(scan)), options.missing])
    if counts[-1] > len(free):
        raise InputError(
            f"--outliers, --clutter and --missing ask for {counts[-1]:,} points, and there are "
            f"{len(free):,}; ask for fewer"
        )
    gross, clutter, blank, _ = np.split(free, counts)
    metre = 1 / METRES_PER_UNIT[scan.unit]
    signs = {"short": [-1.0], "long": [1.0], "either": [-1.0, 1.0]}[options.direction]
    low, high = number_range(options.size or tuple(metre * size for size in _GROSS), "--size")
    errors = np.r_[
        rng.uniform(low, high, len(gross)) * rng.choice(signs, len(gross)),
        -metre * rng.uniform(*_CLUTTER, len(clutter)),
    ]
    wrong = np.r_[gross, clutter]
    if made.normals is None:
        errors *= np.where(scan.xyz[wrong, axis] < scan.origin[axis], -1, 1)
        _spoil(scan, axis, wrong, np.outer(errors, np.eye(3)[axis]), blank)
    else:
        errors *= -1  # a range that is too short ends outside
        _spoil(scan, axis, wrong, errors[:, None] * made.normals[wrong], blank)
    order = np.argsort(scan.ids[wrong])
    truth = {
        **made.truth,
        "seed": options.seed,
        "unit": scan.unit,
        "axis": AXES[axis] if made.normals is None else "normal",
        "missing": np.sort(scan.ids[blank]),
        "outliers": scan.ids[wrong[order]],
        "errors": errors[order],
    }
    added = f"with {counted(len(wrong), 'gross error')} added"
    return Simulated({"": _rows(scan, exact=source is not None)}, truth, added)


def number_range(values: tuple[Any, ...], flag: str) -> tuple[Any, Any]:
    if not 0 < len(values) <= 2 or (flag != "--grid" and values[0] > values[-1]):
        raise InputError(
            f"{flag}: give one number, or two with a comma"
            + ", the lower first" * (flag != "--grid")
        )
    return values[0], values[-1]


def _new(options: Simulation, rng: np.random.Generator) -> _Unspoilt:
    shape = number_range(options.grid, "--grid")
    if min(shape) < 2 or shape[0] * shape[1] * (options.repeats + 1) > MOST_RECORDS:
        raise InputError(
            f"--grid: a side needs 2 points, and the limit is {MOST_RECORDS:,} records with repeats"
        )
    noise, kind = number_range(options.noise, "--noise"), options.shape
    if kind != "plane":
        radius = options.radius or (_TARGET_RADIUS if kind == "sphere" else _COLUMN_RADIUS)
        built = round_scan(
            kind, shape, radius, options.arc, options.length, noise, options.repeats, rng
        )
        true = {"kind": kind, "centre": built.shape.centre, "radius": radius}
        true |= {} if kind == "sphere" else {"axis": built.shape.axes[2]}
        return _Unspoilt(built.scan, {"synthetic": True, "shape": true}, normals=built.normals)
    made = sheet(shape, options.spacing, noise, options.repeats, rng)
    parameters = dict(zip(("intercept", "x", "z"), made.parameters.tolist(), strict=True))
    return _Unspoilt(made.scan, {"synthetic": True, "parameters": parameters})


def _given(source: str) -> _Unspoilt:
    """The scan's own outliers are spared, so that each new error adds to their number."""
    scan = read_scan([source], ReadOptions())
    task = Task(Job(), (source,), scan=scan)
    cleaned = clean(task, load_unaligned(task))
    outliers = np.sort(cleaned.problem.ids[cleaned.search.outliers])
    truth = {"source": source, "outliers_before": outliers}
    return _Unspoilt(scan, truth, AXES.index(cleaned.problem.response), np.isin(scan.ids, outliers))


def _spoil(scan: Scan, axis: int, wrong: IntArray, errors: FloatArray, blank: IntArray) -> None:
    """In every repetition alike, as glare does, so that the repeatability hides it."""
    for xyz in [scan.xyz, *(() if scan.repeats is None else scan.repeats)]:
        xyz[wrong] += errors
    scan.xyz[blank, axis] = np.nan


def _rows(scan: Scan, exact: bool) -> Rows:
    """One row for each point and repetition; made-up values are rounded to 0.1 µm."""
    xyz = (
        scan.xyz
        if scan.repeats is None
        else np.concatenate([scan.xyz[None], scan.repeats]).reshape(-1, 3)
    )
    numbers = np.arange(len(xyz))
    unit = "" if scan.unit == "m" else f" [{scan.unit}]"

    def take(rows: slice | IntArray) -> Columns:
        repetitions, points = np.divmod(numbers[rows], len(scan))
        columns: Columns = {"point": scan.ids[points]}
        if scan.repeats is not None:
            columns["repetition"] = repetitions + 1
        columns |= {name + unit: values for name, values in zip(AXES, xyz[rows].T, strict=True)}
        for name in ("intensity", "sigma", "row", "column"):
            if (values := getattr(scan, name)) is not None:
                columns[name] = values[points]
        return {
            n: v if exact or v.dtype.kind != "f" else np.round(v, 7) for n, v in columns.items()
        }

    return Rows(len(xyz), take)
