"""Every test and interval of the product on synthetic truth: does each hold its level?

    python benchmarks/calibration.py [WORD ...] [--runs 1000] [--seconds 600] [--jobs N]

A WORD picks the cases whose module or name holds it. The cases are the `CASES` of each module in
calibration_cases/. The exit code is 1 if a figure misses its mark by more than sampling error.
"""

import argparse
import importlib
import math
import pkgutil
import sys
import time
import zlib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import calibration_cases
import numpy as np
from calibration_cases import Case, Mark

STANDARD_ERRORS = 2.5
"""By so many a figure may miss its mark: of a hundred figures, about one does so by chance."""


def cases_of(module: str) -> list[Case]:
    return importlib.import_module(f"calibration_cases.{module}").CASES


def cell(mark: Mark, outcomes: list[float]) -> tuple[str, bool]:
    """A figure in words, and whether it holds."""
    share = float(np.mean(outcomes))
    nearest = min(max(share, mark.lowest), mark.highest)
    spread = max(float(np.var(outcomes)), nearest * (1 - nearest) * (set(outcomes) <= {0, 1}))
    holds = abs(share - nearest) <= STANDARD_ERRORS * math.sqrt(spread / len(outcomes))
    return (
        f"{mark.name} {100 * share:.1f}" if holds else f"**{mark.name} {100 * share:.1f}**",
        holds,
    )


def measure(module: str, number: int, options: argparse.Namespace) -> tuple[str, bool]:
    """A line of the table, and whether all its figures hold."""
    case, outcomes = cases_of(module)[number], defaultdict(list)
    begun, runs = time.process_time(), 0
    while runs < options.runs and time.process_time() - begun < options.seconds:
        rng = np.random.default_rng([options.seed, zlib.crc32(case.name.encode()), runs])
        for mark, outcome in case.run(rng).items():
            outcomes[mark].append(float(np.mean(outcome)))
        runs += 1
    words, holding = zip(*(cell(mark, found) for mark, found in outcomes.items()), strict=True)
    return f"| {case.name} | {runs:,} | {'; '.join(words)} |", all(holding)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seconds", type=float, default=600, help="of processor time, each case")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    chosen = [
        (module.name, number)
        for module in pkgutil.iter_modules(calibration_cases.__path__)
        if not module.name.startswith("_")
        for number, case in enumerate(cases_of(module.name))
        if any(word in f"{module.name} {case.name}" for word in options.words)
    ]
    if not chosen:
        parser.error("no case has any of these words in its name")
    print("| Case | Runs | Percent; bold misses its mark |\n|---|---|---|")
    holding = True
    with ProcessPoolExecutor(options.jobs) as pool:
        for line, holds in pool.map(partial(measure, options=options), *zip(*chosen, strict=True)):
            print(line, flush=True)
            holding &= holds
    return int(not holding)


if __name__ == "__main__":
    sys.exit(main())
