"""Which of a file's scans are read: one, all together, or each in turn."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from typing import NoReturn

from emadjust.arrays import Progress
from emadjust.errors import InputError
from emadjust.io.formats import read_clouds
from emadjust.io.limits import MOST_SCANS
from emadjust.io.options import ReadOptions
from emadjust.io.source import open_source
from emadjust.io.stations import merged
from emadjust.scan import repeats
from emadjust.scan.cloud import Cloud, Notes

MOST_LISTED = 12


@contextmanager
def open_clouds(
    name: str, options: ReadOptions, notes: Notes, progress: Progress, text: Sequence[str] = ()
) -> Iterator[Iterator[Cloud]]:
    """The scans of a file that the user wants, of which there is at least one."""
    try:
        with open_source(name, progress) as source:
            clouds = read_clouds(source, options, notes, text)
            if isinstance(clouds, list) and options.scan is None:
                for other in clouds[1:]:
                    if cause := repeats.header_mismatch(clouds[0], other):
                        ask_for_scan(clouds, cause)
            number = None if options.scan == "all" else options.scan
            with closing(_wanted(clouds, number, name, notes)) as wanted:
                if options.scan != "all" or (isinstance(clouds, list) and len(clouds) == 1):
                    yield wanted
                else:
                    yield iter(
                        [merged(list(wanted) if isinstance(clouds, list) else wanted, notes)]
                    )
    except MemoryError:
        raise InputError(
            f"{name}: there is not enough memory to hold it; keep the surface alone with --crop"
        ) from None


def _wanted(
    clouds: Iterable[Cloud], number: int | None, source: str, notes: Notes
) -> Generator[Cloud, None, None]:
    seen: list[Cloud] = []
    for cloud in clouds:
        seen.append(cloud)
        if len(seen) > MOST_SCANS:
            raise InputError(f"{source}: it has more than {MOST_SCANS:,} scans; split it")
        if number is None:
            yield cloud
        elif number == len(seen):
            notes.choose("Scan", f"{number}: {cloud.describe()}")
            yield cloud
            return
    if not seen:
        raise InputError(f"{source}: it holds no scan; export it again")
    if number is not None:
        raise InputError(
            f"{source}: there is no scan {number}; give --scan one of these. {_listing(seen)}"
        )


def ask_for_scan(clouds: Iterable[Cloud], cause: str) -> NoReturn:
    scans = list(islice(clouds, MOST_SCANS))
    raise InputError(
        f"{scans[0].source}: its {len(scans)} scans are not repetitions of one grid, as {cause}; "
        f"choose one with --scan N, or use them together with --scan all. {_listing(scans)}"
    )


def _listing(scans: list[Cloud]) -> str:
    named = [f"Scan {n}: {scan.describe()}" for n, scan in enumerate(scans[:MOST_LISTED], 1)]
    return ". ".join(named) + f". And so on, up to {len(scans)}" * (len(scans) > MOST_LISTED)
