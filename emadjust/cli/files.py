"""The commands that write a file to start from: `init`, `simulate` and `schema`."""

import json
from pathlib import Path
from typing import Any

from emadjust.cli.messages import Messages
from emadjust.cli.options import entries
from emadjust.errors import InputError
from emadjust.job import simulate as simulation
from emadjust.job.outputs import check_target, write_bytes, write_rows
from emadjust.job.plan import DEFAULT_JOB, SAMPLES
from emadjust.job.schema import job_schema
from emadjust.report.json import json_line
from emadjust.report.words import counted


def init(folder: str | None, force: bool | None, quiet: bool | None) -> None:
    home = Path(folder or "")
    home.mkdir(parents=True, exist_ok=True)
    copies = {home / DEFAULT_JOB: "template.yaml", home / "scan.csv": "sheet-7x7.csv"}
    for path in copies:
        check_target(path, set(), bool(force))
    for path, sample in copies.items():
        write_bytes(path, [(SAMPLES / sample).read_bytes()])
    job, scan = copies
    following = f"emadjust run {job}" if folder else "emadjust run"
    Messages(bool(quiet)).notice(f"Wrote {job} and the synthetic {scan}. Next: {following}")


def simulate(source: str | None, **values: Any) -> None:
    flags = entries(values, simulation.Simulation)
    for key, entry in flags.items():
        if source and key in simulation.GRID_KEYS:
            raise InputError(
                f"{entry.name} shapes a new scan, and {source} is given; leave one out"
            )
        if key in ("size", "direction") and "outliers" not in flags:
            raise InputError(f"{entry.name} needs --outliers")
    options = simulation.Simulation(**{key: entry.value for key, entry in flags.items()})
    made = simulation.simulate(options, source)
    write_rows(Path(options.out), made.rows)
    write_bytes(made.truth_path, json_line(made.truth))
    added = counted(len(made.truth["outliers"]), "gross error")
    Messages(options.quiet).notice(
        f"Wrote {options.out}, with {added} added, and {made.truth_path}."
    )


def schema() -> None:
    print(json.dumps(job_schema(), indent=1))
