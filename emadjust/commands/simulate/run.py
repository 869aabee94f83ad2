"""`simulate`: make the scan that the options ask for."""

import numpy as np

from emadjust.commands.simulate.options import Simulation
from emadjust.commands.simulate.result import Simulated
from emadjust.commands.simulate.sheet import spoilt_sheet
from emadjust.job.lengths import resolve


def run(options: Simulation, source: str | None) -> Simulated:
    if not source:
        resolve(options, "m")
    return spoilt_sheet(options, source, np.random.default_rng(options.seed))
