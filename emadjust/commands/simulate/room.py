"""A synthetic scan of a furnished room, with its true planes."""

import numpy as np

from emadjust.analysis.results.common import Rows
from emadjust.commands.simulate.options import Simulation
from emadjust.commands.simulate.result import Simulated
from emadjust.commands.simulate.sheet import MOST_RECORDS, number_range
from emadjust.errors import InputError
from emadjust.report.words import counted
from emadjust.scan.scan import AXES
from emadjust.scan.synthetic.room import Layout, room

_SIDES_METRES = (1.0, 200.0)


def scanned_room(options: Simulation, rng: np.random.Generator) -> Simulated:
    assert options.room is not None
    if not all(_SIDES_METRES[0] <= side <= _SIDES_METRES[1] for side in options.room):
        raise InputError("--room: give a length, a width and a height of 1 to 200 m each")
    if options.points > MOST_RECORDS:
        raise InputError(f"--points: the limit is {MOST_RECORDS:,}; ask for fewer")
    layout = Layout(
        options.room,
        options.furniture,
        number_range(options.noise, "--noise"),
        options.clutter,
        options.dish / 1000,
        options.stations,
        np.radians(options.turn),
        options.origin,
    )
    made = room(options.points, layout, rng)
    counts = np.bincount(made.face[made.face >= 0], minlength=len(made.faces))
    surfaces = [
        {"face": number, **vars(face), "n_points": int(count)}
        for number, (face, count) in enumerate(zip(made.faces, counts, strict=True), 1)
        if count
    ]
    truth = {
        "synthetic": True,
        "seed": options.seed,
        "unit": "m",
        "size": options.room,
        "dish": options.dish,
        "stations": made.stations,
        "surfaces": surfaces,
    }
    columns = dict(zip(AXES, np.round(made.xyz, 7).T, strict=True))
    rows = Rows.of(columns | {"face": np.maximum(made.face + 1, 0)})
    return Simulated({"": rows}, truth, f"a room of {counted(options.points, 'point')}")
