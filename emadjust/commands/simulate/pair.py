"""Two synthetic scans of a wall, with a known change between them."""

import numpy as np

from emadjust.analysis.results.common import Rows
from emadjust.commands.simulate.options import Simulation
from emadjust.commands.simulate.result import Simulated
from emadjust.commands.simulate.sheet import MOST_RECORDS, number_range
from emadjust.errors import InputError
from emadjust.report.lengths import Lengths
from emadjust.scan.scan import AXES
from emadjust.scan.synthetic.pair import BOX_DEPTH, Wall, scan_twice

_FEWEST_POINTS = 200


def scanned_pair(options: Simulation, rng: np.random.Generator) -> Simulated:
    if not _FEWEST_POINTS <= options.points <= MOST_RECORDS:
        raise InputError(f"--points: give {_FEWEST_POINTS} to {MOST_RECORDS:,} for a pair")
    wall = Wall(
        count=options.points // 2,
        noise=number_range(options.noise, "--noise"),
        waves=options.waves,
        correlated=options.correlated,
        bulge=options.bulge,
        width=options.bulge_width,
        shift=options.shift,
        box=options.box,
        strays=options.clutter,
    )
    pair = scan_twice(wall, rng)
    bulge = {"centre": pair.bulge_centre, "size": wall.bulge, "width": wall.width}
    truth = {
        "synthetic": True,
        "seed": options.seed,
        "unit": "m",
        "normal": (0.0, -1.0, 0.0),
        "offset": wall.shift,
        "regions": [bulge] if wall.bulge else [],
        "obstructions": [{"centre": pair.box_centre, "height": BOX_DEPTH}] if wall.box else [],
    }
    scans = {
        ending: Rows.of(dict(zip(AXES, np.round(xyz, 7).T, strict=True)))
        for ending, xyz in (("-before", pair.before), ("-after", pair.after))
    }
    change = f"a bulge of {Lengths('m').phrase(wall.bulge)}" if wall.bulge else "no bulge"
    return Simulated(scans, truth, f"a wall with {change}")
