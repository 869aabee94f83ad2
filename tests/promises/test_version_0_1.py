"""Files that version 0.1 wrote open whole. They are in version-0.1/, and are never made anew.

The point files hold the synthetic 5 × 5 sheet, and the results are those of each command's sample.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import emadjust
from tests.support import SHEET_5X5, SHEET_7X7, values

STORED = Path(__file__).parent / "version-0.1"
WRITTEN_BY = {
    "outliers": ["outliers"],
    "missing": ["missing", "--points=13,18"],
    "millimetres": ["fit", "--unit=mm"],
}
POINT_FILES = sorted(
    path.name for path in STORED.iterdir() if path.stem in WRITTEN_BY and path.suffix != ".json"
)
WORDS = {"version", "choices", "warnings"}
"""What is not promised to stay."""
CORRECTED = {"lower", "upper", "p", "limit", "mdb", "status", "iterations"}
"""Intervals and tests now allow for estimated σ and for few rows. These keys keep their type."""


def differences(old, new, path=""):
    if isinstance(old, dict):
        for key in old.keys() - WORDS:
            if key not in new:
                yield f"{path}.{key} is gone"
            elif not (key in CORRECTED and type(old[key]) is type(new[key])):
                yield from differences(old[key], new[key], f"{path}.{key}")
    elif isinstance(old, list):
        for before, now in zip(old, new, strict=True):
            yield from differences(before, now, path)
    elif new != (approx(old, rel=1e-5, abs=1e-12) if isinstance(old, float) else old):
        yield f"{path}: {old} became {new}"


def fields(path):
    path = Path(path)
    if path.suffix == ".csv":
        return set(path.read_text(encoding="utf-8").splitlines()[0].split(","))
    if path.suffix == ".ply":
        return set(pytest.importorskip("plyfile").PlyData.read(path)["vertex"].data.dtype.names)
    return set(pytest.importorskip("laspy").read(path).point_format.extra_dimension_names)


@pytest.mark.parametrize("name", POINT_FILES)
def test_a_point_file_gives_the_fit_of_the_scan_that_it_came_from(name):
    stem, absent = Path(name).stem, [13, 18] * name.startswith("missing")
    original = emadjust.missing(SHEET_5X5, points=absent) if absent else emadjust.fit(SHEET_5X5)
    result = emadjust.fit(STORED / name)
    assert (result.n_points, result.unit) == (25, "mm" if stem == "millimetres" else "m")
    assert (*values(result), result.sigma0) == approx((*values(original), original.sigma0))
    kept = ~np.isin(original.points["id"], absent)
    for column in ("id", "x", "y", "z", "intensity", "sigma"):
        assert result.points[column][kept] == approx(original.points[column][kept], abs=1e-7)


@pytest.mark.parametrize("name", POINT_FILES)
def test_the_same_call_still_writes_every_field(cli, name):
    assert cli(*WRITTEN_BY[Path(name).stem], SHEET_5X5, "--out", name).code == 0
    assert fields(STORED / name) <= fields(name)


@pytest.mark.parametrize("command", ["fit", "outliers", "missing", "censored", "mixture", "design"])
def test_a_stored_result_is_part_of_the_present_one(cli, command):
    stored = json.loads((STORED / f"{command}.json").read_text(encoding="utf-8"))
    assert not list(differences(stored, cli(command, "--demo", "--format=json").json))


def test_the_job_of_init_runs_with_all_that_it_suggests(cli):
    shutil.copy(SHEET_7X7, "scan.csv")
    head, body = (STORED / "emadjust.yaml").read_text(encoding="utf-8").split("format_version")
    Path("emadjust.yaml").write_text(head + "format_version" + body.replace("\n# ", "\n"))
    outcome = cli("run", "--samples=100", "--format=json")
    result = json.loads(outcome.out)
    assert (outcome.code, result["tolerance"]["passed"]) == (3, False)
    assert (result["outliers"], result["monte_carlo"]["samples"]) == ([19, 26, 33], 100)
    assert Path("report.html").exists()
    assert Path("points.csv").exists()


def test_a_simulated_scan_keeps_its_errors():
    assert list(emadjust.outliers(STORED / "simulated.csv").outliers) == [11, 16]


def test_the_result_modules_are_attributes_of_the_package():
    assert emadjust.results.fit.FitResult is emadjust.FitResult
