"""The Python API: the commands as functions of a file or of arrays.

An option is a keyword, named like its key in a job file and taking the same values.
"""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from emadjust import saving
from emadjust.errors import InputError
from emadjust.job import outputs
from emadjust.job.merge import Entry, merge
from emadjust.job.plan import carry_out
from emadjust.job.rules import KEYS
from emadjust.job.task import Task
from emadjust.job.values import convert, suggestion
from emadjust.report.json import json_line
from emadjust.results.censored import CensoredResult
from emadjust.results.common import Result
from emadjust.results.design import DesignResult
from emadjust.results.fit import FitResult
from emadjust.results.missing import MissingResult
from emadjust.results.mixture import MixtureResult
from emadjust.results.outliers import OutliersResult
from emadjust.results.spatial import SpatialResult
from emadjust.scan.table import Table


class _Frame(Protocol):
    def keys(self) -> Any: ...
    def __getitem__(self, name: Any, /) -> Any: ...


File = str | os.PathLike[str]
Data = File | Sequence[File] | Mapping[str, ArrayLike] | _Frame | ArrayLike
"""A file; files that repeat one scan; named columns; (n, 3) points; or (n,) values."""

_NOT_OPTIONS = ("input", "demo", "repetitions", "format", "out", "force", "quiet", "fail_on")


def fit(data: Data, **options: Any) -> FitResult:
    """Fit a plane or a linear model by weighted least squares."""
    return cast(FitResult, _run("fit", data, options))


def outliers(data: Data, **options: Any) -> OutliersResult:
    """Find and correct gross errors, and fit the rest."""
    return cast(OutliersResult, _run("outliers", data, options))


def missing(data: Data, **options: Any) -> MissingResult | SpatialResult:
    """Predict missing observations. NaN marks one."""
    return cast(MissingResult | SpatialResult, _run("missing", data, options))


def censored(data: Data, **options: Any) -> CensoredResult:
    """Fit a response that is known only by a bound in some rows."""
    return cast(CensoredResult, _run("censored", data, options))


def mixture(data: Data, **options: Any) -> MixtureResult:
    """Separate values into normal or Poisson components."""
    return cast(MixtureResult, _run("mixture", data, options))


def design(data: Data, **options: Any) -> DesignResult:
    """Fit an additive design with empty cells."""
    return cast(DesignResult, _run("design", data, options))


def to_dict(result: Result) -> dict[str, Any]:
    """What `--format json` prints."""
    return cast(dict[str, Any], json.loads(b"".join(json_line(result))))


def save(result: Result, path: File, *, force: bool = False) -> None:
    """Write what `--out` would: the suffix picks the kind."""
    target = Path(path)
    outputs.check_kind(target, "x" in result.points.names)
    for each in outputs.numbered(target, result.settings.get("imputations", 0)):
        outputs.check_target(each, outputs.identities(result.files), force)
    saving.write(result, target)


def _run(command: str, data: Any, options: dict[str, Any]) -> Result:
    files = [data] if isinstance(data, str | os.PathLike) else data
    named = (
        isinstance(files, list | tuple)
        and files
        and all(isinstance(f, str | os.PathLike) for f in files)
    )
    sources = tuple(map(os.fspath, files)) if named else ()
    columns = {} if named else _columns(data)
    if np.ndim(options.get("sigma", 0)) == 1 and not named:
        columns["sigma"], options = np.asarray(options["sigma"]), options | {"sigma": "sigma"}
    known = [key for key in KEYS[command] if key not in _NOT_OPTIONS]
    flags = {"input": Entry(sources, "data")}
    if len(sources) > 1:
        flags["repetitions"] = Entry(True, "a list of files")
    for key, value in options.items():
        if key not in known:
            raise InputError(f"{command}() has no option {key!r}{suggestion(key, known)}")
        if value is not None:
            flags[key] = Entry(convert(key, value, key), key)
    job = merge(command, {}, {}, flags, lambda notice: None)
    if len({values.shape for values in columns.values()}) > 1 or any(
        c.ndim != 1 for c in columns.values()
    ):
        raise InputError("data: the columns must be one-dimensional and of equal length")
    # As on the command line. Threads of BLAS gain little here, and fight those of Monte Carlo.
    with _libraries("scipy.linalg" in sys.modules).limit(limits=1, user_api="blas"):
        return carry_out(Task(job, sources, table=None if named else Table("data", columns)))


@cache
def _libraries(with_scipy: bool) -> ThreadpoolController:
    """Finding them takes as long as a small fit; SciPy, once loaded, brings a BLAS of its own."""
    return ThreadpoolController()


def _columns(data: Any) -> dict[str, np.ndarray]:
    if hasattr(data, "keys"):
        return {str(name): _array(data[name]) for name in data.keys()}  # noqa: SIM118
    array = _array(data)
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    if array.ndim == 1:
        return {"value": array}
    if array.ndim != 2 or array.shape[1] not in (3, 4):
        raise InputError(
            f"data: points have the shape (n, 3), or (n, 4) with intensity, not {array.shape}"
        )
    return dict(zip(("x", "y", "z", "intensity"), array.T, strict=False))


def _array(values: Any) -> np.ndarray:
    try:
        return (
            np.ma.filled(values.astype(float), np.nan)
            if np.ma.isMaskedArray(values)
            else np.asarray(values)
        )
    except ValueError:
        raise InputError(
            "data: the rows differ in length; give an array or named columns"
        ) from None
