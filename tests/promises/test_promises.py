"""What programs and stored files rely on. Names may be added to the pins, never removed."""

import dataclasses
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
        r"^  (--[a-z-]+)(?: ([a-z|1-]+\|[a-z|1-]+))?", cli(command, "--help").out, re.M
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


@pytest.mark.parametrize("command", PINS["flags"])
def test_commands_and_flags(cli, command):
    assert command in COMMANDS
    assert set(PINS["flags"][command].split()) <= flags(cli, command)


def test_the_api():
    assert set(PINS["api"].split()) <= api()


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
