"""`simulate`: make the scan that the options ask for."""

import numpy as np

from emadjust.commands.simulate.options import Simulation
from emadjust.commands.simulate.result import Simulated
from emadjust.commands.simulate.sheet import spoilt_sheet


def run(options: Simulation, source: str | None) -> Simulated:
    return spoilt_sheet(options, source, np.random.default_rng(options.seed))
