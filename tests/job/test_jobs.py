"""Job files: where they are found, what beats what, and how mistakes are named."""

import json
import shutil
from pathlib import Path

import jsonschema
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from emadjust.commands.table import JOBS
from emadjust.errors import InputError
from emadjust.job.file import parse_job
from tests.support import ROOT, SHEET_7X7

JOB = "# geprüft\ncommand: outliers\ninput: scan.csv\nintroduce: [26, 33]\nthreshold: 1e-2\n"
CONFIGS = sorted((ROOT / "configs").glob("*.yaml"))


@pytest.fixture
def job(cli):
    shutil.copy(SHEET_7X7, "scan.csv")

    def write(text, name="job.yaml", encoding="utf-8"):
        Path(name).write_bytes(text.encode(encoding))
        return name

    return write


def test_init_then_run(cli):
    assert cli("init").code == 0
    assert cli("run", "--format=json").json["outliers"] == [19, 26, 33]
    assert cli("fit", "--format=json").json["source"] == "scan.csv"
    assert "--force" in cli("init").message
    assert cli("init", "--force").code == 0


def test_every_line_of_the_template_works(cli):
    cli("init")
    lines = Path("emadjust.yaml").read_text().splitlines()
    Path("emadjust.yaml").write_text(
        "\n".join(lines[:3] + [line.removeprefix("# ") for line in lines[3:]])
    )
    assert cli("run", "--samples=100").code == 3
    assert Path("report.html").exists()


def test_a_flag_beats_the_job_which_beats_the_default(cli, job):
    name = job(JOB + "level: 0.9\nmonte_carlo: true\nsamples: 50\nweights: equal\n")
    stored = cli("outliers", "--job", name, "--format=json").json["settings"]
    assert (stored["level"], stored["samples"], stored["axis"]) == (0.9, 50, "auto")
    flags = ["--level=0.8", "--no-monte-carlo", "--search=stepwise", "--sigma=0.002"]
    result = cli("outliers", "--job", name, *flags, "--format=json").json
    assert (result["settings"]["level"], result["settings"]["sigma"], len(result["steps"])) == (
        0.8,
        0.002,
        4,
    )
    assert "monte_carlo" not in result


def test_a_named_file_ignores_the_folders_job_but_not_a_named_one(cli, job):
    job(JOB + "degree: 2\n", "emadjust.yaml")
    assert len(cli("fit", SHEET_7X7, "--format=json").json["parameters"]) == 3
    result = cli("fit", SHEET_7X7, "--job=emadjust.yaml", "--format=json").json
    assert (result["source"], len(result["parameters"])) == (str(SHEET_7X7), 6)


def test_paths_are_relative_to_the_job(cli, job):
    Path("site").mkdir()
    assert (
        cli("run", job("command: fit\ninput: ..\\scan.csv\nout: a.json\n", "site/job.yaml")).code
        == 0
    )
    assert json.loads(Path("site/a.json").read_text())["n_points"] == 49


def test_steps_share_keys_where_they_fit(cli, job):
    steps = "steps:\n- command: fit\n- {command: outliers, degree: 1}\n- command: mixture\n"
    outcome = cli(
        "run", job("input: scan.csv\ndegree: 2\nout: '{command}.csv'\n" + steps), "--format=json"
    )
    results = [json.loads(line) for line in outcome.out.splitlines()]
    assert [result["settings"].get("degree") for result in results] == [2, 1, None]
    assert all(Path(f"{result['command']}.csv").exists() for result in results)


def test_a_flag_must_matter_to_some_step(cli, job):
    name = job("input: scan.csv\nsteps:\n- command: fit\n- {command: fit, monte_carlo: true}\n")
    assert '"samples":77' in cli("run", name, "--samples=77", "--format=json").out
    assert "no effect on any step" in cli("run", name, "--trace").message


def test_the_whole_job_is_checked_before_any_work(cli, job):
    outcome = cli(
        "run",
        job("input: scan.csv\nsteps:\n- {command: fit, out: a.csv}\n- {command: fit, axsi: y}\n"),
    )
    assert "job.yaml, line 4: unknown key 'axsi'; did you mean 'axis'?" in outcome.message
    assert (outcome.code, Path("a.csv").exists()) == (2, False)


def test_an_idle_key_gets_a_notice(cli, job):
    outcome = cli("run", job(JOB + "samples: 500\n"))
    assert outcome.code == 0
    assert "samples is ignored" in outcome.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        ("- a\n- b\n", "key: value"),
        ("input: scan.csv\n", "needs a command"),
        ("command: fit\n", "no input"),
        ("command: fit\ninput: [scan.csv\n", "not valid YAML"),
        (JOB + "threshold: 0.1\n", "line 6: the key threshold is given twice"),
        (JOB + "level: 2\n", "line 6: level"),
        (JOB + "points: [1]\n", "is for missing"),
        (JOB + "search: stepwise\n", "contradicts"),
        (JOB + "format_version: 2\n", "upgrade"),
        (JOB + "steps: 3\n", "list"),
        (JOB + "sigma: !!python/object/apply:abs [1]\n", "no YAML tags"),
        (JOB + "crop: " + "[" * 5000 + "]" * 5000, "nested"),
        (JOB + "crop: &a [*a]", "aliases"),
        (
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60)),
            "aliases",
        ),
        (JOB + "#" * 2_000_000, "limit"),
    ],
    ids=range(16),
)
def test_a_bad_job(cli, job, text, words):
    outcome = cli("run", job(text))
    assert outcome.code == 2
    assert "job.yaml" in outcome.message
    assert words in outcome.message


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (JOB.replace("\n", "\r\n"), "utf-8-sig"),
        (JOB.replace("\n", "\r\n"), "utf-16"),
        (JOB.replace("\n", "\r"), "cp1252"),
        (JOB.replace(": ", ":\t"), "utf-8"),
        (JOB.replace(": ", ":\u00a0"), "utf-8"),
        (JOB.replace("scan.csv", "“scan.csv”"), "utf-8"),
        (JOB.replace("command", "Command").replace("outliers", "Outliers"), "utf-8"),
        ("---\n" + JOB.replace("[26, 33]", "26,33") + "degree:\n...\n", "utf-8"),
    ],
)
def test_a_job_as_people_save_it(cli, job, text, encoding):
    clean = cli("run", job(JOB), "--format=json").json
    assert cli("run", job(text, encoding=encoding), "--format=json").json == clean


PIECES = [
    *"[]{}:,-&*!|>?'\"#\n\t ",
    "a",
    "1",
    "steps",
    "crop",
    "columns",
    "introduce",
    "<<",
    ": ",
    "\n  ",
]


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(["", "crop: ", "columns: ", "introduce: ", "steps:\n- "]),
    st.lists(st.sampled_from(PIECES), max_size=12),
)
def test_any_text_is_a_job_or_a_message(job, start, pieces):
    try:
        assert isinstance(parse_job(start + "".join(pieces), "job.yaml", JOBS).shared, dict)
    except InputError as error:
        assert str(error).startswith("job.yaml")


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.name)
def test_the_examples_run_and_fit_the_schema(cli, path):
    jsonschema.validate(yaml.safe_load(path.read_text(encoding="utf-8")), cli("schema").json)
    outcome = cli("run", path, "--format=json")
    assert outcome.code == 0
    assert all(json.loads(line)["n_points"] > 0 for line in outcome.out.splitlines())


@pytest.mark.parametrize(
    "wrong", [{"axsi": "x"}, {"axis": "w"}, {"level": 2}, {"steps": [{"degree": 9}]}]
)
def test_the_schema_finds_mistakes(cli, wrong):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(wrong, cli("schema").json)
