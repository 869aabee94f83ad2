"""The registered stations of one file as one cloud."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from emadjust.scan.cloud import Cloud, Notes
from emadjust.scan.scan import Station
from emadjust.scan.table import Table


def merged(clouds: Iterable[Cloud], notes: Notes) -> Cloud:
    """Points are numbered on from scan to scan. The grids and their no-returns are left out.

    There is at least one cloud. A list is one whose headers were all read ahead.
    """
    ahead = clouds if isinstance(clouds, list) else None
    clouds = iter(clouds)
    first = next(clouds)
    known = ahead or [first]
    stations: list[Station] = []
    return Cloud(
        first.source,
        _tables(chain([first], clouds), stations, notes),
        origin=first.origin,
        axes=first.axes,
        steps=tuple(np.max([cloud.steps for cloud in known], axis=0).tolist()),
        single=all(cloud.single and not cloud.shift.any() for cloud in known),
        system=first.system,
        stations=stations,
    )


def _tables(clouds: Iterable[Cloud], stations: list[Station], notes: Notes) -> Iterator[Table]:
    done = 0
    for cloud in clouds:
        stations.append(Station(done + 1, cloud.origin, cloud.name))
        for table in cloud.chunks:
            count = len(table)
            columns = {
                n: values for n, values in table.columns.items() if n not in ("row", "column")
            }
            columns.setdefault("intensity", np.full(count, np.nan))
            columns["station"] = np.full(count, len(stations), np.uint16)
            lines = np.arange(done + 1, done + count + 1)
            table = replace(table, columns=columns, lines=lines, line_word="point")
            returned = ~np.isnan(next(iter(columns.values())))
            done += count
            yield table if returned.all() else table.take(returned)
    if len(stations) > 1:
        notes.choose("Scan", f"all {len(stations)} together; distances count from the first")
        places = {tuple(each.origin) for each in stations if each.origin is not None}
        if places == {(0.0, 0.0, 0.0)}:
            notes.warn("all its scans were taken from 0,0,0, so they may not be registered")
