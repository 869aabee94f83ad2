"""From flags and a job file to the checked jobs, and from a job to its tasks."""

import glob
import os
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from msgspec.structs import replace

from emadjust.errors import EmadjustError, InputError
from emadjust.job.merge import Entries, merge
from emadjust.job.rules import KEYS
from emadjust.job.spec import Job
from emadjust.job.task import Task
from emadjust.results.common import Result

DEFAULT_JOB = "emadjust.yaml"
SAMPLES = Path(__file__).parent.parent / "samples"
Notice = Callable[[str], None]


@dataclass(frozen=True)
class Plan:
    jobs: tuple[Job, ...]
    job_file: str | None


def plan(command: str | None, job_file: str | None, flags: Entries, notice: Notice) -> Plan:
    """The jobs of one call. Without a command, they are all the steps of the job file."""
    named = any(key in flags and flags[key].value for key in ("input", "demo"))
    if job_file is None and not (named and command) and os.path.isfile(DEFAULT_JOB):
        job_file = DEFAULT_JOB
        notice(f"Using the job {DEFAULT_JOB}.")
    if job_file is not None:
        jobs = _stored_jobs(command, job_file, flags, notice)
    elif command is None:
        raise InputError(f"there is no {DEFAULT_JOB} here; name a job file, or run `emadjust init`")
    elif "input" in flags:
        jobs = [merge(command, {}, {}, flags, notice)]
    else:
        jobs = [_sample_job(command, flags, notice)]
    return Plan(tuple(_with_files(job, job_file, notice) for job in jobs), job_file)


def _stored_jobs(command: str | None, path: str, flags: Entries, notice: Notice) -> list[Job]:
    from emadjust.job.file import read_job

    stored = read_job(path)
    shared = stored.shared
    if "input" in flags or "demo" in flags:
        for entries in (shared, *stored.steps):
            entries.pop("input", None)
            entries.pop("demo", None)
    jobs = []
    for step in stored.steps or [shared]:
        named = step.get("command") or shared.get("command")
        if named is None and command is None:
            raise InputError(f"{path}: a job needs a command; add 'command: fit' or another")
        if named and command in (None, named.value):
            fitting = {k: e for k, e in flags.items() if k in KEYS[named.value]}
            jobs.append(merge(named.value, shared, step, fitting, notice, len(stored.steps) > 1))
    if command and not jobs:
        # The files that a job writes are those of its own command.
        foreign = "command" in shared and not stored.steps
        usable = {key: entry for key, entry in shared.items() if not (foreign and key == "out")}
        jobs.append(merge(command, usable, {}, flags, notice))
    for key, entry in flags.items():
        if not any(key in KEYS[job.command] and getattr(job, key) == entry.value for job in jobs):
            raise InputError(f"{entry.name} has no effect on any step of {path}; leave it out")
    return jobs


def _sample_entries(command: str) -> Entries:
    from emadjust.job.file import read_job

    return read_job(str(SAMPLES / f"{command}.yaml")).shared


def _sample_job(command: str, flags: Entries, notice: Notice) -> Job:
    """The command on its bundled sample. Its own flags replace those that the sample brings."""
    stored = _sample_entries(command)
    rivals = ("points", "max_intensity"), ("lower", "upper", "censored", "limit", "side")
    for keys in rivals:
        if any(key in flags for key in keys):
            stored = {key: entry for key, entry in stored.items() if key not in keys}
    job = merge(command, stored, {}, {k: e for k, e in flags.items() if k != "demo"}, notice)
    asked = "demo" in flags and flags["demo"].value
    if not asked and (job.format != "table" or job.out or job.fail_on):
        raise InputError("no input file: name one, or add --demo to run on the bundled sample")
    return replace(job, demo=True)


def _with_files(job: Job, job_file: str | None, notice: Notice) -> Job:
    """The job with its sample found, and with wildcards that no shell has expanded."""
    if job.demo:
        if not job.input:
            job = replace(job, input=_sample_entries(job.command)["input"].value)
        notice(f"No file given: running on the bundled synthetic sample {Path(job.input[0]).name}.")
        return job
    if not job.input:
        raise InputError(f"{job_file}: the job has no input; add 'input: FILE', or name a file")
    names = [
        found
        for name in job.input
        for found in ([] if os.path.exists(name) else sorted(glob.glob(name))) or [name]
    ]
    if job.repetitions and len(names) < 2:
        raise InputError("--repetitions needs several files; the scans within one need no flag")
    if names.count("-") and len(names) > 1:
        raise InputError("standard input (-) cannot be one of several files; save it to a file")
    return replace(job, input=tuple(names))


def tasks(job: Job) -> list[Task]:
    """One for each file, unless the files are repetitions of one scan."""
    if job.demo:
        return [Task(job, job.input, label=f"{Path(job.input[0]).name} (bundled synthetic sample)")]
    groups = [job.input] if job.repetitions else [(name,) for name in job.input]
    return [Task(job, sources) for sources in groups]


def carry_out(task: Task) -> Result:
    """Run a task's step. Whatever it raises on purpose names the input."""
    try:
        result: Result = import_module(f"emadjust.job.steps.{task.job.command}").run(task)
    except EmadjustError as error:
        named = (str(error).startswith((f"{name}:", f"{name},")) for name in task.sources)
        if any(named) or task.source in str(error).partition(": ")[0].split(", "):
            raise
        raise type(error)(f"{task.source}: {error}") from None
    except MemoryError:
        raise InputError(
            f"{task.source}: there is not enough memory; try a smaller --crop"
        ) from None
    return result
