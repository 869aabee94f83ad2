"""`simulate`: make the scan that the options ask for."""

import numpy as np

from emadjust.commands.simulate.options import Simulation
from emadjust.commands.simulate.pair import scanned_pair
from emadjust.commands.simulate.result import Simulated
from emadjust.commands.simulate.room import scanned_room
from emadjust.commands.simulate.sheet import spoilt_sheet
from emadjust.job.lengths import resolve


def run(options: Simulation, source: str | None) -> Simulated:
    if not source:
        resolve(options, "m")
    rng = np.random.default_rng(options.seed)
    if options.pair:
        return scanned_pair(options, rng)
    return scanned_room(options, rng) if options.room else spoilt_sheet(options, source, rng)
