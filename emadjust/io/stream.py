"""A file's coordinates chunk by chunk, in memory that does not grow with the file."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from emadjust.arrays import FloatArray, IntArray, Progress, silent
from emadjust.io.intake import Intake
from emadjust.io.options import ReadOptions
from emadjust.io.scans import ask_for_scan, open_clouds
from emadjust.scan.assemble import Selection, positions
from emadjust.scan.cloud import Notes
from emadjust.scan.repeats import header_mismatch


@dataclass(frozen=True)
class Points:
    xyz: FloatArray
    """(n, 3) as `read_scan` would give them, without a blank; each column is contiguous."""
    positions: IntArray
    """(n,) in the scan, from 1: the ids, unless the file has a point column."""
    unit: str
    scanner: FloatArray | None
    """Where the station of these points stood, if the file says so."""


def stream_points(
    source: str, options: ReadOptions, progress: Progress = silent, notes: Notes | None = None
) -> Iterator[Points]:
    """The measured points within the crop and the selection. No chunk is empty.

    Of scans that repeat one grid, only the first is given. `notes` is complete at the end.
    """
    notes = Notes() if notes is None else notes
    with open_clouds(source, options, notes, progress) as clouds:
        cloud = next(clouds)
        intake, records = Intake(cloud, options, notes), 0
        selection = Selection(options.box(intake.unit), options.select)
        for chunk in intake.chunks():
            xyz = intake.roles.xyz(chunk, order="F")
            numbers = positions(chunk, records)
            records += len(chunk)
            kept = ~np.isnan(xyz[:, 0] + xyz[:, 1] + xyz[:, 2])
            if selection:
                kept &= selection.keeps(xyz)
            if not kept.all():
                xyz, numbers = np.compress(kept, xyz.T, axis=1).T, numbers[kept]
            if len(xyz):
                scanner = cloud.stations[-1].origin if cloud.stations else intake.scanner()
                yield Points(xyz, numbers, intake.unit, scanner)
        other = next(clouds, None)
        if other is not None and (cause := header_mismatch(cloud, other, intake.unit)):
            ask_for_scan(chain([cloud, other], clouds), cause)
