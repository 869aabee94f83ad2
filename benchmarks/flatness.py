"""`emadjust flatness` on synthetic floors: its accuracy, and its time beside that of `outliers`.

python benchmarks/flatness.py accuracy [--points 60000] [--runs 5]
python benchmarks/flatness.py speed [--points 1000000] [--runs 3]
"""

import argparse
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import floors
import numpy as np
from known_forms import bell, ridge, scan, true_ff, true_gap, wave
from processes import EMADJUST, measure

import emadjust

FORMS = {
    "Waves, 1.5 m long, 4 mm high": lambda angle: wave(0.002, 1.5, angle),
    "Waves, 3 m long, 6 mm high": lambda angle: wave(0.003, 3, angle),
    "Waves, 0.8 m long, 2 mm high": lambda angle: wave(0.001, 0.8, angle),
    "Waves, 0.6 m long, 4 mm high": lambda angle: wave(0.002, 0.6, angle),
    "A hollow, 1.2 m wide, 8 mm deep": lambda angle: bell(-0.008, 0.3),
    "A hump, 0.6 m wide, 6 mm high": lambda angle: bell(0.006, 0.15),
    "A ridge, 0.6 % to each side": lambda angle: ridge(0.006, angle),
    "A valley, 0.6 % to each side": lambda angle: ridge(-0.006, angle),
}


def accuracy(points: int, runs: int) -> None:
    print(
        "| Form | True gap [mm] | Error [mm] | Allowed [mm] | Within the bounds | FF over true FF |"
    )
    print("|---|--:|--:|--:|--:|--:|")
    for number, (name, form) in enumerate(FORMS.items()):
        rows = []
        for run in range(runs):
            rng = np.random.default_rng([number, run])
            shape = form(rng.uniform(0, np.pi))
            result = emadjust.flatness(scan(shape, points, rng), standard="astm-e1155")
            gap, found = true_gap(shape, 2), result.straightedge
            covered = found.lower - 1e-6 <= gap <= found.upper
            ratio = result.f_numbers.ff / true_ff(shape)
            rows.append((1000 * gap, 1000 * (found.gap - gap), covered, ratio))
        gaps, errors, covered, ratios = np.transpose(rows)
        print(
            f"| {name} | {gaps.mean():.1f} | {errors.min():+.2f} to {errors.max():+.2f} | "
            f"{0.5 + 0.05 * gaps.mean():.2f} | {covered.sum():.0f} of {runs} | "
            f"{ratios.min():.2f} to {ratios.max():.2f} |",
            flush=True,
        )


def processor_time(call: str, path: Path) -> tuple[float, float]:
    """Seconds and megabytes of a whole process."""
    before = os.times()
    megabytes = measure([*EMADJUST, *call.split(), path], keep=False).megabytes
    return sum(os.times()[2:4]) - sum(before[2:4]), megabytes


def write_floor(path: Path, points: int) -> None:
    xyz = floors.scanned(np.random.default_rng(0), floors.waves, points).xyz
    np.savetxt(path, xyz, "%.4f", ",", header="x,y,z", comments="")


def speed(points: int, runs: int) -> None:
    """The best of some runs, so that one which compiles does not count."""
    print("| Call | Time [s] | Times `outliers` | Memory [MB] |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as apart:
        path, first = Path(folder, "floor.csv"), None
        apart.submit(write_floor, path, points).result()  # or its memory would count for all
        for call in ("outliers", "flatness", "flatness --standard din18202:3 --ff 35"):
            seconds, megabytes = min(processor_time(call, path) for _ in range(runs))
            first = first or seconds
            print(f"| `{call}` | {seconds:.1f} | {seconds / first:.2f} | {megabytes:.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "speed"])
    parser.add_argument("--points", type=int)
    parser.add_argument("--runs", type=int)
    options = parser.parse_args()
    if options.what == "accuracy":
        accuracy(options.points or 60_000, options.runs or 5)
    else:
        speed(options.points or 1_000_000, options.runs or 3)


if __name__ == "__main__":
    main()
