"""Job files as people who know YAML write them, in folders as people name them."""

import json
import math
import shutil
from pathlib import Path

import jsonschema
import pytest
import yaml

import emadjust
from emadjust.commands.table import JOBS
from emadjust.job.file import parse_job
from tests.support import SHEET_5X5, SHEET_7X7

OPEN = (-math.inf, math.inf, -math.inf, math.inf, -0.1, math.inf)


def parsed(text):
    job = parse_job(text, "job.yaml", JOBS)
    return [{key: e.value for key, e in part.items()} for part in (job.shared, *job.steps)]


@pytest.mark.parametrize(
    "box",
    [
        "[-.inf, .inf, -.Inf, +.INF, -0.1, .inf]",
        "[null, null, ~, ~, -0.1, null]",
        "[-inf, inf, -inf, inf, -0.1, inf]",
    ],
)
def test_a_crop_may_be_open(cli, box):
    assert parsed(f"crop: {box}") == [{"crop": OPEN}]
    jsonschema.validate(yaml.safe_load(f"crop: {box}"), cli("schema").json)


def test_none_in_the_api_means_the_same():
    found = emadjust.fit(SHEET_7X7, crop=[None] * 4 + [-0.1, None], columns={"intensity": None})
    assert (found.settings["crop"], "intensity" in found.points.names) == (OPEN, False)
    assert found.n_points < 49


@pytest.mark.parametrize("null", ["null", "~", "", "NULL"])
def test_a_null_column_is_none(null):
    assert parsed(f"columns: {{intensity: {null}}}") == [{"columns": {"intensity": "none"}}]


def test_elsewhere_null_is_a_name_and_infinity_is_refused():
    assert parsed("predictors: [null, a]\ncolumns: {x: 'null'}") == [
        {"predictors": ("null", "a"), "columns": {"x": "null"}}
    ]
    with pytest.raises(emadjust.InputError, match="above 0"):
        parsed("tolerance: .inf")


MERGES = """
careful: &a {level: 0.99, degree: 2}
x-plain: &b {level: 0.9, axis: y, seed: 4}
columns: &c {x: 3, y: 4}
steps:
  - {<<: [*a, *b], command: fit, seed: 5, columns: {<<: *c, y: 5}}
"""


def test_merges_follow_yaml():
    _, step = parsed(MERGES)
    expected = yaml.safe_load(MERGES)["steps"][0]
    assert step == expected | {"columns": {"x": "3", "y": "5"}}
    assert (step["level"], step["seed"]) == (0.99, 5)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("colums: &c {x: 3}", "did you mean 'columns'"),
        ("a: &a {levle: 0.9}\n<<: *a", "did you mean 'level'"),
        ("<<: [1, 2]", "key: value"),
        ("columns: {x: 1, x: 2}", "given twice"),
    ],
)
def test_mistakes_are_still_named(text, words):
    with pytest.raises(emadjust.InputError, match=words):
        parsed(text)


@pytest.mark.parametrize("pattern", ["*.csv", "wall [[]?].csv", "wall [1]*.csv", "../*/w*.csv"])
def test_brackets_in_names(cli, pattern):
    folder = Path("Scans [2024]")
    folder.mkdir()
    shutil.copy(SHEET_5X5, folder / "wall [1].csv")
    (folder / "job.yaml").write_text(f"command: fit\ninput: '{pattern}'\n")
    assert cli("run", folder / "job.yaml", "--format=json").json["n_points"] == 25
    assert cli("fit", folder / pattern, "--format=json").json["n_points"] == 25


def test_brackets_still_make_a_set(cli):
    for name in "abc":
        shutil.copy(SHEET_5X5, f"{name}.csv")
    lines = cli("fit", "[ac].csv", "--format=json").out.splitlines()
    assert [json.loads(line)["source"] for line in lines] == ["a.csv", "c.csv"]
