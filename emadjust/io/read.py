"""Any file to a scan or a table."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import NoReturn

import numpy as np

from emadjust.arrays import FloatArray, Progress, silent
from emadjust.errors import InputError
from emadjust.io.formats import read_clouds
from emadjust.io.limits import MOST_SCANS
from emadjust.io.options import ReadOptions
from emadjust.io.source import open_source
from emadjust.scan import repeats
from emadjust.scan.assemble import assemble
from emadjust.scan.cloud import Cloud, Notes, check_count, join
from emadjust.scan.roles import Roles, find_roles
from emadjust.scan.scan import Scan
from emadjust.scan.table import Table

MOST_LISTED = 12


def read_scan(sources: Sequence[str], options: ReadOptions, progress: Progress = silent) -> Scan:
    """The scan in a file. Further scans, in it or in further `sources`, are its repetitions."""
    notes = Notes()
    stack = _Repetitions(options, notes)
    for name in sources:
        with _clouds(name, options, notes, progress) as clouds:
            seen: list[Cloud] = []
            for cloud in clouds:
                seen.append(cloud)
                if cause := stack.add(cloud):
                    if len(seen) > 1:
                        _ask_for_scan(chain(seen, clouds), cause)
                    raise InputError(
                        f"{name}: it is no repetition of {sources[0]}, as {cause}; leave out "
                        "--repetitions to adjust each file on its own"
                    )
    return stack.finish()


def read_table(
    source: str, options: ReadOptions, progress: Progress = silent, text: Sequence[str] = ()
) -> Table:
    """The table in a file. The columns that `text` names are never turned into numbers."""
    if options.crop is not None or set(options.columns or ()) - {"point"}:
        flag = "--crop" if options.crop is not None else "--columns, but for point=NAME,"
        raise InputError(f"{source}: {flag} is for scans and has no meaning for a table")
    notes = Notes()
    with _clouds(source, options, notes, progress, text) as clouds:
        cloud = next(clouds)
        check_count(source, cloud.records or 0)
        table = join(_chunks(cloud)[1])
        if (other := next(clouds, None)) is not None:
            _ask_for_scan(chain([cloud, other], clouds), "a table is a single scan")
    return replace(
        table, choices=notes.choices, warnings=notes.warnings, id_column=options.point_column
    )


def scan_from_table(table: Table, options: ReadOptions) -> Scan:
    """The scan in a table that is already in memory."""
    stack = _Repetitions(options, Notes(table.choices, table.warnings))
    stack.add(Cloud(table.source, [table]))
    return stack.finish()


class _Repetitions:
    """Takes the first scan as it is, and each further one only if it repeats the first."""

    def __init__(self, options: ReadOptions, notes: Notes) -> None:
        self._options, self._notes = options, notes
        self._first: tuple[Cloud, Scan] | None = None
        self._further: list[FloatArray] = []

    def add(self, cloud: Cloud) -> str | None:
        """Why the scan is no repetition, if it is none."""
        if self._first is None:
            roles, chunks = self._roles(cloud, self._notes)
            crop = self._options.crop
            if "repetition" in roles:
                scan = repeats.assemble_repeated(cloud, join(chunks), roles, crop, self._notes)
            else:
                scan = assemble(cloud, chunks, roles, crop, self._notes)
            self._first = cloud, scan
            return None
        first, scan = self._first
        if cause := repeats.header_mismatch(first, cloud, scan.unit):
            return cause
        roles, chunks = self._roles(cloud, Notes())
        if scan.repeats is not None or "repetition" in roles:
            return "a file has a repetition column of its own"
        if roles.unit != scan.unit:
            return "their units differ"
        self._further.append(repeats.align(scan, chunks, roles))
        return repeats.point_mismatch(scan, self._further[-1])

    def finish(self) -> Scan:
        assert self._first is not None
        scan = self._first[1]
        if self._further:
            self._notes.choose("Repetitions", f"{len(self._further) + 1} scans of one grid")
            scan = replace(scan, repeats=np.array(self._further))
        return replace(scan, choices=self._notes.choices, warnings=self._notes.warnings)

    def _roles(self, cloud: Cloud, notes: Notes) -> tuple[Roles, Iterator[Table]]:
        first, chunks = _chunks(cloud)
        named = dict(self._options.columns or {})
        if self._options.sigma is not None:
            named["sigma"] = self._options.sigma
        return find_roles(first, named, self._options.unit, notes), chunks


def _chunks(cloud: Cloud) -> tuple[Table, Iterator[Table]]:
    """The first chunk that has rows, and all of them."""
    chunks = filter(len, cloud.chunks)
    if (first := next(chunks, None)) is None:
        raise InputError(f"{cloud.source}: it holds no points; export it again")
    return first, chain([first], chunks)


@contextmanager
def _clouds(
    name: str, options: ReadOptions, notes: Notes, progress: Progress, text: Sequence[str] = ()
) -> Iterator[Iterator[Cloud]]:
    """The scans of a file that the user wants, of which there is at least one."""
    try:
        with open_source(name, progress) as source:
            clouds = read_clouds(source, options, notes, text)
            if isinstance(clouds, list) and options.scan is None:
                for other in clouds[1:]:
                    if cause := repeats.header_mismatch(clouds[0], other):
                        _ask_for_scan(clouds, cause)
            with closing(_wanted(clouds, options.scan, name, notes)) as wanted:
                yield wanted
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


def _ask_for_scan(clouds: Iterable[Cloud], cause: str) -> NoReturn:
    scans = list(islice(clouds, MOST_SCANS))
    raise InputError(
        f"{scans[0].source}: its {len(scans)} scans are not repetitions of one grid, as {cause}; "
        f"choose one with --scan N. {_listing(scans)}"
    )


def _listing(scans: list[Cloud]) -> str:
    named = [f"Scan {n}: {scan.describe()}" for n, scan in enumerate(scans[:MOST_LISTED], 1)]
    return ". ".join(named) + f". And so on, up to {len(scans)}" * (len(scans) > MOST_LISTED)
