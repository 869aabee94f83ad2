"""`compare` beside py4dgeo's M3C2, on synthetic pairs whose change is known.

Usage: python benchmarks/epochs.py [--pairs 100] [--peer-pairs 10] [--points 20000]
       python benchmarks/epochs.py --speed [--points 1000000]

The first prints how often each finds a change, and the second times whole processes on one thread.
py4dgeo is left out if it is not installed. The exit code is 1 if a target is missed.
"""

import argparse
import logging
import sys
import tempfile
from contextlib import chdir
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from processes import EMADJUST, measure

import emadjust
from emadjust.scan.synthetic.pair import Wall, scan_twice

WAVES, CORRELATED = 0.003, 0.0005
CASES = {
    "Unchanged, flat": Wall(),
    "Unchanged, wavy": Wall(waves=WAVES),
    "Unchanged, flat, correlated": Wall(correlated=CORRELATED),
    "Unchanged, wavy, correlated, a box": Wall(waves=WAVES, correlated=CORRELATED, box=True),
    "Bulge of 1.5 mm, flat": Wall(bulge=0.0015),
    "Bulge of 6 mm, wavy, correlated": Wall(waves=WAVES, correlated=CORRELATED, bulge=0.006),
}
MOST_FALSE, LEAST_FOUND, MOST_RATIO = 0.05, 0.95, 3.0
CORE_POINTS, RADIUS, NORMAL_RADIUS, DEPTH = 10_000, 0.1, 0.25, 0.5
"""M3C2's settings, in metres. It has about as many core points as `compare` has cells."""


def m3c2(before, after):
    """Whether each core point's distance exceeds its level of detection."""
    import py4dgeo

    logging.getLogger("py4dgeo").setLevel(logging.ERROR)
    cores = before[np.random.default_rng(0).permutation(len(before))[:CORE_POINTS]]
    distances, uncertainties = py4dgeo.M3C2(
        epochs=(py4dgeo.Epoch(before), py4dgeo.Epoch(after)),
        corepoints=cores,
        cyl_radius=RADIUS,
        normal_radii=[NORMAL_RADIUS],
        max_distance=DEPTH,
    ).run()
    return abs(distances) > uncertainties["lodetection"]


def judged(wall, pair):
    """Whether there is a region, or surely the right one; and if size and place are covered."""
    change = emadjust.compare(pair.before, pair.after).change
    if not (wall.bulge and change.regions):
        return bool(change.regions), np.nan, np.nan, change.detectable
    region = change.regions[0]
    miss = np.linalg.norm((region.centre - pair.bulge_centre)[[0, 2]])
    size = region.lower <= wall.bulge <= region.upper
    found = miss < wall.width and change.status == "changed"
    return found, size, miss <= 2.45 * region.centre_sd, change.detectable


def accuracy(options):
    print(
        "| Case | Pairs with a region | Size covered | Place covered | Detectable [mm] "
        "| M3C2: pairs flagged | M3C2: points flagged |\n" + "|---" * 7 + "|"
    )
    missed, peer_pairs = [], options.peer_pairs if find_spec("py4dgeo") else 0
    for number, (name, wall) in enumerate(CASES.items()):
        wall, outcomes, shares = replace(wall, count=options.points or wall.count), [], []
        for run in range(options.pairs):
            pair = scan_twice(wall, np.random.default_rng([options.seed, number, run]))
            outcomes.append(judged(wall, pair))
            if run < peer_pairs:
                shares.append(m3c2(pair.before, pair.after).mean())
        found, sizes, places, detectable = np.array(outcomes, dtype=float).T
        cells = [
            f"{np.nansum(each):.0f} of {np.isfinite(each).sum()}" for each in (found, sizes, places)
        ]
        cells = [
            *(cells if wall.bulge else [cells[0], "–", "–"]),
            f"{1000 * np.median(detectable):.1f}",
        ]
        if shares:
            cells += [
                f"{np.count_nonzero(shares)} of {len(shares)}",
                f"{100 * np.mean(shares):.0f} %",
            ]
        print(f"| {name} | {' | '.join(cells)} |" + " – | – |" * (not shares), flush=True)
        if found.mean() < LEAST_FOUND if wall.bulge else found.mean() > MOST_FALSE:
            missed.append(name)
    return missed


def speed(options):
    print(
        "| Wall | `outliers`, one scan [s] | `compare` [s] | Ratio | M3C2 [s] |\n"
        + "|---" * 5
        + "|"
    )
    missed = []
    for name in ("Unchanged, flat", "Bulge of 6 mm, wavy, correlated"):
        wall = replace(CASES[name], count=options.points or 1_000_000)
        pair = scan_twice(wall, np.random.default_rng(options.seed))
        for path, xyz in (("before.csv", pair.before), ("after.csv", pair.after)):
            np.savetxt(path, xyz, "%.5f", ",", header="x,y,z", comments="")
        measure([*EMADJUST, "outliers", "before.csv"])  # fills the caches
        one = measure([*EMADJUST, "outliers", "before.csv"]).seconds
        both = measure([*EMADJUST, "compare", "before.csv", "after.csv"]).seconds
        peer = "–"
        if options.peer_pairs and find_spec("py4dgeo"):
            command = [sys.executable, __file__, "--m3c2", "before.csv", "after.csv"]
            peer = f"{measure(command).seconds:.1f}"
        print(f"| {name} | {one:.2f} | {both:.2f} | {both / one:.1f} | {peer} |", flush=True)
        if both > MOST_RATIO * one:
            missed.append(name)
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--speed", action="store_true")
    parser.add_argument("--pairs", type=int, default=100, help="for each case")
    parser.add_argument("--peer-pairs", type=int, default=10, help="of them, for M3C2")
    parser.add_argument("--points", type=int, help="in each scan")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--m3c2", nargs=2, type=Path, help="only run M3C2 on two files")
    options = parser.parse_args()
    if options.m3c2:
        print(m3c2(*(np.loadtxt(path, delimiter=",", skiprows=1) for path in options.m3c2)).mean())
        return
    with tempfile.TemporaryDirectory() as folder, chdir(folder):  # py4dgeo leaves a log file
        missed = speed(options) if options.speed else accuracy(options)
    if missed:
        sys.exit(f"Targets missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
