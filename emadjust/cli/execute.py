"""Carry out the jobs of one call, and hand their results to the terminal and to files."""

import sys
from contextlib import closing

from emadjust.cli.messages import Messages, complain
from emadjust.job.merge import Entries
from emadjust.job.outputs import check_outputs, is_batch, own_outputs, print_rows
from emadjust.job.plan import carry_out, plan, tasks
from emadjust.job.spec import Job
from emadjust.job.task import Task
from emadjust.report.json import json_line
from emadjust.results.adjustment import AdjustmentResult
from emadjust.results.common import Result
from emadjust.saving import write

CHECK_FAILED = 3
CLOSED_PIPE = 141


def execute(command: str | None, job_file: str | None, flags: Entries) -> int:
    """The exit code."""
    notices: list[str] = []
    planned = plan(command, job_file, flags, notices.append)
    work = [(job, tasks(job)) for job in planned.jobs]
    check_outputs(work, planned.job_file)
    for notice in dict.fromkeys(notices):
        Messages(all(job.quiet for job in planned.jobs)).notice(notice)
    codes = []
    try:
        for number, (job, its_tasks) in enumerate(work):
            if number and job.format == "table" and not job.quiet:
                print()
            if is_batch(job):
                from emadjust.cli.batch import run_batch

                codes.append(run_batch(job, its_tasks))
            else:
                codes.append(_run_one(its_tasks[0]))
            sys.stdout.flush()
    except BrokenPipeError:
        return CLOSED_PIPE
    return worst(codes)


def worst(codes: list[int]) -> int:
    """Bad input goes before no answer, and that before a failed check."""
    return next((code for code in (2, 1, CHECK_FAILED) if code in codes), 0)


def adjust(task: Task) -> tuple[Result, list[str]]:
    """Run a task and write its files. Gives the result, and why it fails `--fail-on`."""
    result = carry_out(task)
    for path in own_outputs(task):
        write(result, path, task.progress)
        task.progress(f"Wrote {path}.", 0, 0)
    if not isinstance(result, AdjustmentResult):
        return result, []
    return result, list(dict.fromkeys(filter(None, map(result.failed, task.job.fail_on))))


def _run_one(task: Task) -> int:
    with closing(Messages(task.job.quiet)) as messages:
        task.progress = messages
        result, failures = adjust(task)
    _show(task.job, result, messages)
    sys.stdout.flush()
    for failure in failures:
        complain(f"{result.source}: {failure} (--fail-on)")
    return CHECK_FAILED if failures else 0


def _show(job: Job, result: Result, messages: Messages) -> None:
    if job.format == "json":
        sys.stdout.buffer.writelines(json_line(result))
    elif job.format == "csv":
        print_rows(sys.stdout.buffer, result.points, result.unit)
        for warning in result.warnings:
            messages.notice(f"Warning: {warning}")
    elif not job.quiet:
        from emadjust.report import compose, terminal

        terminal.show(sys.stdout, compose.title(result), compose.document(result), result.warnings)
