"""A result to a file, of the kind that the file's suffix names."""

from pathlib import Path

from emadjust.arrays import Progress, silent
from emadjust.job.outputs import FIGURES, write_bytes, write_result_points
from emadjust.report.json import json_line
from emadjust.results.common import Result


def write(result: Result, path: Path, progress: Progress = silent) -> None:
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_bytes(path, json_line(result))
    elif suffix in (".html", ".htm"):
        from emadjust.report.page import page

        write_bytes(path, [page(result, _checksums(result)).encode("utf-8", "replace")])
    elif suffix in FIGURES:
        from emadjust.report.figure import figure

        write_bytes(path, [figure(result, suffix[1:])])
    else:
        write_result_points(path, result, progress)


def _checksums(result: Result) -> list[tuple[str, str]]:
    from hashlib import file_digest

    sums = []
    for path in result.files:
        if path.is_file():
            with path.open("rb") as file:
                sums.append((path.name, file_digest(file, "sha256").hexdigest()))
    return sums
