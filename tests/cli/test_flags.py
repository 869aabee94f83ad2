"""A plain command line is read without typer, and exactly as typer would read it."""

import numpy as np
import pytest

from emadjust.cli import commands, main
from emadjust.cli.flags import is_switch, opposite, plain_values
from emadjust.commands.table import COMMANDS
from emadjust.job.keys import keys
from emadjust.job.values import flag
from tests.support import SHEET_7X7, process

VALUES = ["a.csv", "-", "", "-1,2", "x=East", "--force", "--", "-h", "ü 1"]


def given(values):
    return {key: value for key, value in values.items() if value not in (None, [])}


@pytest.mark.parametrize("name", COMMANDS)
def test_typer_reads_the_same(name, monkeypatch):
    kind, rng, seen = COMMANDS[name].job, np.random.default_rng(0), []
    monkeypatch.setattr(commands, "carry_out", lambda *a, **k: seen.append({"job": a[2], **k}) or 0)
    pieces = [["a.csv"], ["-"], ["x=1"], ["--job", "a.yaml"], ["--job=b.yaml"]]
    for key in [key for key in keys(kind) if key != "input"]:
        value = str(rng.choice(VALUES))
        if is_switch(key, kind):
            pieces += [[flag(key)], [opposite(key)]]
        else:
            pieces += [[flag(key), value], [f"{flag(key)}={value}"]]
    for count in (0, 3, len(pieces)):
        words = [word for place in rng.permutation(len(pieces))[:count] for word in pieces[place]]
        with pytest.raises(SystemExit):
            main._parse([name, *words])
        assert given(plain_values(kind, words)) == given(seen.pop())


@pytest.mark.parametrize("word", ["-h", "--help", "--", "--sigma", "--sig=1", "--force=1", "-5"])
def test_anything_else_is_left_to_typer(word):
    assert plain_values(COMMANDS["fit"].job, ["a.csv", word]) is None


def test_a_small_fit_loads_no_typer():
    outcome = process("fit", SHEET_7X7, "--level=0.9", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert outcome.returncode == 0
    assert "emadjust.cli.flags" in outcome.stderr
    assert "typer" not in outcome.stderr
