"""The commands, each with its help and its examples."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import typer

from emadjust.cli.options import command, entries, options, parameter
from emadjust.job.rules import KEYS

_HELP = {
    "fit": """Fit a plane or a linear model by weighted least squares.

\b
Examples:
  emadjust fit scan.csv
  emadjust fit wall.e57 --axis normal --sigma 0.002 --out report.html
  emadjust fit table.csv --response height --predictors east,north""",
    "outliers": """Find and correct gross errors by the mixture EM.

\b
Examples:
  emadjust outliers scan.csv
  emadjust outliers --introduce 26,33 --monte-carlo
  emadjust outliers scans/*.ptx --tolerance 0.01 --fail-on flatness""",
    "missing": """Predict missing observations by EM or from their neighbours.

\b
Examples:
  emadjust missing scan.csv --max-intensity 700
  emadjust missing --points 13,18 --start measured,neighbours,6.4
  emadjust missing floor.e57 --spatial kriging --out filled.ply""",
    "censored": """Fit a response that is known only by a bound in some rows.

\b
Examples:
  emadjust censored readings.csv --response range --limit 15
  emadjust censored readings.csv --lower from --upper to""",
    "mixture": """Separate values into normal or Poisson components.

\b
Examples:
  emadjust mixture scan.csv --components 2
  emadjust mixture counts.csv --response count --family poisson""",
    "design": """Fit an additive design with empty cells (REM).

\b
Examples:
  emadjust design long.csv --response error --factors instrument,target
  emadjust design grid.csv""",
}
_INPUTS = """

FILE is a scan or a table; - is standard input, and several make a batch. Without one,
emadjust.yaml is the job, or else the bundled sample is used."""
_RUN = """Carry out a YAML job of one or several steps.

\b
Examples:
  emadjust run
  emadjust run configs/koch-outliers.yaml --samples 10000

Without JOB, emadjust.yaml is the job. A flag beats the job's key."""
_RUN_KEYS = (
    "monte_carlo",
    "samples",
    "seed",
    "level",
    "format",
    "out",
    "force",
    "quiet",
    "trace",
    "jobs",
    "tolerance",
    "fail_on",
)
_INIT = """Write a commented emadjust.yaml and a sample scan.csv.

\b
Example:
  emadjust init && emadjust run"""
_SIMULATE = """Write a synthetic scan, or add gross errors to a given one.

\b
Examples:
  emadjust simulate --grid 20 --outliers 5 --out test.csv
  emadjust simulate scan.csv --outliers 6 --out nine.csv

The truth is written beside the scan."""
_SCHEMA = """Print the job file's JSON Schema, for editors.

\b
Example:
  emadjust schema > emadjust.schema.json"""

Builder = Callable[[], Callable[..., None]]


def _argument(name: str, metavar: str, kind: Any = str) -> Any:
    return parameter(
        name, Annotated[kind | None, typer.Argument(metavar=metavar, show_default=False)]
    )


def _adjust(name: str | None, job: str | None, **values: Any) -> None:
    flags = entries(values)
    from emadjust.cli.execute import execute

    raise typer.Exit(execute(name, job, flags))


def _adjusting(name: str) -> Callable[..., None]:
    job = Annotated[
        str | None, typer.Option("--job", metavar="FILE", help="A YAML job; flags beat it.")
    ]
    keys = [key for key in KEYS[name] if key != "input"]
    parameters = [_argument("input", "FILE", list[str]), parameter("job", job)]
    return command(
        partial(_adjust, name), _HELP[name] + _INPUTS, parameters + options(keys, command=name)
    )


def _run() -> Callable[..., None]:
    return command(partial(_adjust, None), _RUN, [_argument("job", "[JOB]"), *options(_RUN_KEYS)])


def _init() -> Callable[..., None]:
    from emadjust.cli.files import init

    return command(init, _INIT, [_argument("folder", "[FOLDER]"), *options(["force", "quiet"])])


def _simulate() -> Callable[..., None]:
    from emadjust.cli.files import simulate
    from emadjust.job.simulate import Simulation

    flags = options(Simulation.__struct_fields__, Simulation)
    return command(simulate, _SIMULATE, [_argument("source", "[FILE]"), *flags])


def _schema() -> Callable[..., None]:
    from emadjust.cli.files import schema

    return command(schema, _SCHEMA, [])


COMMANDS: dict[str, Builder] = {name: partial(_adjusting, name) for name in _HELP}
COMMANDS |= {"run": _run, "init": _init, "simulate": _simulate, "schema": _schema}
