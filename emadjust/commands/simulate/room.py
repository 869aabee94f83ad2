"""A synthetic scan of a furnished room, with its true planes."""

import numpy as np

from emadjust.analysis.results.common import Rows
from emadjust.commands.simulate.options import Simulation
from emadjust.commands.simulate.result import Simulated
from emadjust.commands.simulate.sheet import MOST_RECORDS, number_range
from emadjust.errors import InputError
from emadjust.report.words import counted
from emadjust.scan.scan import AXES
from emadjust.scan.synthetic.relief import Relief
from emadjust.scan.synthetic.room import Layout, room, station_of

_SIDES_METRES = (1.0, 200.0)


def scanned_room(options: Simulation, rng: np.random.Generator) -> Simulated:
    assert options.room is not None
    if not all(_SIDES_METRES[0] <= side <= _SIDES_METRES[1] for side in options.room):
        raise InputError("--room: give a length, a width and a height of 1 to 200 m each")
    if options.points > MOST_RECORDS:
        raise InputError(f"--points: the limit is {MOST_RECORDS:,}; ask for fewer")
    length, width, height = options.room
    relief = None
    if options.floor:
        relief = Relief(options.floor, options.floor_height, (0.8 * length, 0.5 * width))
    for flag, value in (
        ("--floor-height", options.floor_height),
        ("--station-error", options.station_error or 0),
    ):
        if value > height / 10:
            raise InputError(
                f"{flag}: {value:g} m is over a tenth of the room's height; give less, as in 5mm"
            )
    layout = Layout(
        options.room,
        options.furniture,
        number_range(options.noise, "--noise"),
        options.clutter,
        options.dish / 1000,
        options.stations,
        np.radians(options.turn),
        options.origin,
        relief,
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
    labels = {"face": np.maximum(made.face + 1, 0)}
    if relief:
        truth["floor"] = vars(relief)
    if options.station_error is not None:
        errors = np.linspace(-options.station_error, options.station_error, options.stations)
        station = station_of(np.arange(options.points), options.stations, options.points)
        made.xyz[:, 2] += errors[station]
        truth["station_errors"], labels["station"] = errors, station + 1
    rows = Rows.of(dict(zip(AXES, np.round(made.xyz, 7).T, strict=True)) | labels)
    return Simulated({"": rows}, truth, f"a room of {counted(options.points, 'point')}")
