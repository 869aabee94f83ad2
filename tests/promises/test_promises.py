"""What programs and stored files rely on. Names may be added to the pins, never removed.

`pins.json` holds those of version 0.1, and `pins/SUBJECT.json` those added since. Each may have:

    "flags": {COMMAND: "--flag --flag=choice"}
    "api": "function function.keyword Class Class.field"
    "runs": [{"arguments": "COMMAND --demo ...", "json": "key key.inner", "csv": "column"}]

In `arguments`, {samples} is the folder of the sample data. "before" may give a command line that
makes the input.
"""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest

import emadjust
from emadjust.cli.commands import COMMANDS
from tests.support import ROOT

HERE = Path(__file__).parent
PINS = json.loads((HERE / "pins.json").read_text(encoding="utf-8"))
SUBJECTS = {
    path.stem: json.loads(path.read_text(encoding="utf-8"))
    for path in (HERE / "pins.json", *sorted(HERE.glob("pins/*.json")))
}
FLAGS = [(name, command) for name, pins in SUBJECTS.items() for command in pins.get("flags", ())]
RUNS = [run for pins in SUBJECTS.values() for run in pins.get("runs", ())]


def paths(value, prefix=""):
    """Every key of a JSON value, as a.b.c. The head's words are for people, and not pinned."""
    if isinstance(value, list):
        return {path for item in value for path in paths(item, prefix)}
    if not isinstance(value, dict) or prefix == "choices.":
        return set()
    return {path for key in value for path in (prefix + key, *paths(value[key], f"{prefix}{key}."))}


def flags(cli, command):
    """Each flag, and each flag with each of its choices."""
    found = set()
    for name, choices in re.findall(
        r"^  (--[a-z-]+)(?: ([\w|-]+\|[\w|-]+))?", cli(command, "--help").out, re.M
    ):
        found |= {name, *(f"{name}={choice}" for choice in choices.split("|") if choice)}
    return found


def api():
    found = set()
    for name in emadjust.__all__:
        member = getattr(emadjust, name)
        parts = inspect.signature(member).parameters if inspect.isfunction(member) else []
        parts = (
            [f.name for f in dataclasses.fields(member) if f.metadata.get("json", True)]
            if dataclasses.is_dataclass(member)
            else parts
        )
        found |= {name, *(f"{name}.{part}" for part in parts)}
    return found


def stored_results(cli):
    outcome = cli("run", HERE / "job-version-1.yaml", "--format=json")
    assert outcome.code == 0, outcome.err
    return [json.loads(line) for line in outcome.out.splitlines()]


def json_keys(results):
    return {
        command: {
            path for result in results if result["command"] == command for path in paths(result)
        }
        for command in {result["command"] for result in results}
    }


def csv_columns(cli, command):
    return set(cli(command, "--demo", "--format=csv").out.splitlines()[0].split(","))


@pytest.mark.parametrize(("subject", "command"), FLAGS)
def test_commands_and_flags(cli, subject, command):
    assert command in COMMANDS
    assert set(SUBJECTS[subject]["flags"][command].split()) <= flags(cli, command)


@pytest.mark.parametrize("subject", SUBJECTS)
def test_the_api(subject):
    assert set(SUBJECTS[subject].get("api", "").split()) <= api()


def test_no_pin_is_passed_over():
    for name, pins in SUBJECTS.items():
        assert name == "pins" or set(pins) <= {"flags", "api", "runs"}
    assert all(set(run) <= {"before", "arguments", "json", "csv"} for run in RUNS)


@pytest.mark.parametrize("run", RUNS, ids=lambda run: run["arguments"])
def test_keys_and_columns_of_a_run(cli, run):
    def words(line):
        return [word.replace("{samples}", str(ROOT / "sample_data")) for word in line.split()]

    if "before" in run:
        assert cli(*words(run["before"])).code == 0
    outcome = cli(*words(run["arguments"]), "--format=json", "--out=rows.csv")
    assert set(run.get("json", "").split()) <= paths(outcome.json)
    columns = Path("rows.csv").read_text(encoding="utf-8").splitlines()[0].split(",")
    assert set(run.get("csv", "").split()) <= set(columns)


@pytest.mark.parametrize(
    "module", ["fit", "outliers", "missing", "spatial", "censored", "mixture", "design", "common"]
)
def test_the_result_classes_are_where_version_0_1_had_them(module):
    name = "Result" if module == "common" else f"{module.title()}Result"
    old = importlib.import_module(f"emadjust.results.{module}")
    assert getattr(old, name) is getattr(emadjust, name)


@pytest.mark.parametrize("command", PINS["csv"])
def test_csv_columns(cli, command):
    assert set(PINS["csv"][command].split()) <= csv_columns(cli, command)


def test_a_version_1_job_runs_and_gives_the_pinned_keys(cli):
    results = stored_results(cli)
    found = json_keys(results)
    for command, pinned in PINS["json"].items():
        assert set(pinned.split()) <= found[command]
    assert {result["format_version"] for result in results} == {1}
    assert [r["outliers"] for r in results if r["command"] == "outliers"] == [[19, 26, 33]] * 2
    assert Path(results[0]["source"]).resolve() == ROOT / "sample_data" / "sheet-7x7.csv"
