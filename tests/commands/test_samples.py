"""The samples, example jobs, traces and plots of `censored`, `mixture` and `design`."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from tests.support import ROOT
from tests.tables import column

each_command = pytest.mark.parametrize("command", ["censored", "mixture", "design"])


def test_the_samples_are_what_their_script_writes(tmp_path):
    runpy.run_path(str(ROOT / "sample_data" / "make_tables.py"))["main"]([tmp_path])
    made = list(tmp_path.iterdir())
    assert len(made) == 3
    for path in made:
        assert (ROOT / "sample_data" / path.name).read_text() == path.read_text()


@each_command
def test_the_example_job_is_the_demo_and_its_trace_climbs(cli, command):
    job = cli("run", ROOT / "configs" / f"{command}.yaml", "--format", "json").json
    demo = cli(command, "--demo", "--trace", "--format", "json").json
    assert job["parameters"] == demo["parameters"]
    assert "trace" not in job
    logliks = column(demo["trace"], "loglik")
    assert logliks[0] < logliks[-1] == pytest.approx(demo["loglik"])
    assert np.diff(logliks).min() > -1e-9


@each_command
def test_the_report_fits_the_terminal_and_the_page_has_a_plot(cli, command):
    outcome = cli(command, "--demo", "--out", "report.html")
    assert outcome.code == 0
    assert max(map(len, outcome.out.splitlines())) <= 80
    assert "svg" in Path("report.html").read_text(encoding="utf-8")
