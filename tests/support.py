"""What the tests share: the real command line, and the way to the reference data."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
REFERENCE = ROOT.parent / "shared" / "reference"
SHEET_7X7 = ROOT / "sample_data" / "sheet-7x7.csv"
SHEET_5X5 = ROOT / "sample_data" / "sheet-5x5.csv"


def reference(relative):
    """The path of a reference file; skips the test where those are absent."""
    if not REFERENCE.is_dir():
        pytest.skip("the reference data (../shared/reference) are not on this machine")
    return REFERENCE / relative


def statistics_case(name):
    """One case of reference/statistics, with `path` set to its data file."""
    cases = json.loads(reference("statistics/expected.json").read_text(encoding="utf-8"))["cases"]
    case = next(case for case in cases if case["id"] == name)
    return case | {"path": reference("statistics") / case["file"]}


def process(*arguments, env=None, **options):
    """Run emadjust as its own process."""
    return subprocess.run(
        [sys.executable, "-m", "emadjust", *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"COLUMNS": "80", "PYTHONIOENCODING": "utf-8"} | (env or {}),
        check=False,
        **options,
    )
