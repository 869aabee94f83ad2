"""What scripts rely on, on Windows too. Its ways are imitated here."""

import errno
import os
import shutil
import sys
from pathlib import Path

import pytest

from emadjust.cli import execute
from emadjust.commands.table import COMMANDS
from tests.support import ROOT, SHEET_5X5, SHEET_7X7


@pytest.mark.parametrize(
    "call",
    [
        *([name, "--quiet"] for name in ("fit", "missing", "censored", "design")),
        ["run", ROOT / "configs" / "design.yaml"],
        ["init"],
        ["simulate"],
        ["schema"],
    ],
    ids=lambda call: call[0],
)
def test_force_and_seed_are_accepted_where_they_have_nothing_to_do(cli, call):
    assert cli(*call, "--force", "--seed=7").code == 0


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_force_and_seed(cli, name):
    assert {"--force", "--seed"} <= set(cli(name, "--help").out.split())


@pytest.mark.parametrize(("platform", "code"), [("win32", 141), ("linux", 2)])
def test_windows_calls_a_closed_pipe_an_invalid_argument(cli, monkeypatch, platform, code):
    def write(*_):
        monkeypatch.setattr(sys, "platform", platform)
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(execute, "json_line", write)
    assert cli("fit", SHEET_5X5, "--format=json").code == code


def test_a_drive_that_numbers_every_file_zero(cli, monkeypatch):
    real = os.stat

    def stat(*arguments, **options):
        found = real(*arguments, **options)
        return os.stat_result((found.st_mode, 0, *found[2:]))

    shutil.copy(SHEET_5X5, "in.csv")
    Path("out.csv").write_text("old")
    assert cli("fit", "in.csv").code == 0  # Python's own imports need the real file times
    monkeypatch.setattr(os, "stat", stat)
    assert cli("fit", "in.csv", "--out=out.csv", "--force").code == 0
    assert Path("out.csv").read_text().startswith("id,")
    assert "is an input" in cli("fit", "in.csv", "--out=./in.csv", "--force").message


def test_a_worker_that_is_killed_while_it_writes_leaves_no_part_file(cli, tmp_path, monkeypatch):
    """As on Windows, where a process that is told to stop runs no more code."""
    hooks, folder = tmp_path / "hooks", tmp_path / "results"
    hooks.mkdir()
    folder.mkdir()
    (hooks / "sitecustomize.py").write_text(
        "import os\n"
        "replace = os.replace\n"
        "os.replace = lambda a, b: os._exit(9) if str(a).endswith('.part') else replace(a, b)\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(hooks), prepend=os.pathsep)
    outcome = cli("fit", SHEET_5X5, SHEET_7X7, "--jobs=2", "--out=results/{stem}.json")
    assert "a worker was stopped" in outcome.message
    assert not list(folder.iterdir())
