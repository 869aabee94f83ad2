"""`emadjust flatness` on synthetic halls that are scanned by beams, and on a warehouse's floor.

python benchmarks/halls.py scenes [--seeds 3] [--jobs 1] [--only TEXT]
python benchmarks/halls.py warehouse [--folder DIR]
"""

import argparse
import json
import sys
import tempfile
import zlib
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))  # the scenes import tests/rooms.py

import emadjust
from benchmarks.hall_scenes import SCENES, SIZE, Shape, build, in_sight, scan, true_gap
from benchmarks.known_forms import bell, true_ff, wave
from benchmarks.processes import EMADJUST, measure

GRADES = ("right", "undecided", "wrong")
WAREHOUSE, DENSITY, NOISE, FF = np.array([100.0, 50.0]), 2000, 0.0015, 45
LUMP = (9.3, -3.6)
"""From the middle of the floor."""
CHECKS = ["--straightedge", "2m", "--tolerance", "6mm", "--ff", "35", "--format", "json"]


class Trial(NamedTuple):
    truth: float
    error: float
    """NaN where no gap was given."""
    covered: bool
    grades: list[str]


def trial(name: str, seed: int) -> Trial:
    """One scan, judged at a limit that it fails and at one that it meets."""
    rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
    hall = build(SCENES[name], rng)
    columns, truth = scan(hall, rng), true_gap(hall.floor, in_sight(hall))
    margin, grades = max(truth / 3, 0.001), []
    for limit, right in ((truth - margin, "not_met"), (truth + margin, "met")):
        try:
            result = emadjust.flatness(columns, surface="floor", straightedge="2m", tolerance=limit)
        except emadjust.EmadjustError as error:
            print(f"{name}, seed {seed}, counts as undecided: {error}", file=sys.stderr)
            return Trial(truth, np.nan, False, ["undecided"] * 2)
        status = result.tolerance.status
        grades.append({right: "right", "undecided": "undecided"}.get(status, "wrong"))
    found = result.straightedge
    return Trial(truth, found.gap - truth, found.lower <= truth <= found.upper, grades)


def print_row(name: str, trials: list[Trial]) -> None:
    truths = [1000 * each.truth for each in trials]
    errors = [1000 * each.error for each in trials if np.isfinite(each.error)]
    grades = Counter(grade for each in trials for grade in each.grades)
    cells = [
        name,
        f"{min(truths):.1f} to {max(truths):.1f}",
        f"{min(errors):+.1f} to {max(errors):+.1f}" if errors else "no gap",
        f"{sum(each.covered for each in trials)} of {len(trials)}",
        *(str(grades[grade]) for grade in GRADES),
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def scenes(names: list[str], seeds: int, jobs: int) -> None:
    print("| Scene | True gap [mm] | Error [mm] | Within the bounds | Right | Undecided | Wrong |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    with ProcessPoolExecutor(jobs) as pool:
        runs = {name: [pool.submit(trial, name, seed) for seed in range(seeds)] for name in names}
        for name, row in runs.items():
            print_row(name, [run.result() for run in row])
    print_row("All", [run.result() for row in runs.values() for run in row])


def warehouse_floor(half: np.ndarray) -> Shape:
    """Three trains of waves, as high as gives `FF`, and the lump."""
    trains = [wave(0.001, length, angle) for length, angle in ((1.1, 0.4), (1.6, 1.9), (2.7, 2.6))]
    lump = bell(0.008, 0.12, *LUMP)

    def waves(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return sum(train(x, y) for train in trains)

    scale = true_ff(waves, half) / FF
    return lambda x, y: scale * waves(x, y) + lump(x, y)


def write_floor(path: Path, floor: Shape, half: np.ndarray, count: int) -> None:
    """In small parts, as this process's memory would count for the one that is measured."""
    import laspy

    header, rng = laspy.LasHeader(version="1.2", point_format=0), np.random.default_rng(0)
    header.scales, header.offsets = np.full(3, 1e-4), np.zeros(3)
    with laspy.open(path, "w", header=header) as writer:
        for start in range(0, count, 250_000):
            x, y = rng.uniform(-half, half, (min(250_000, count - start), 2)).T
            points = laspy.ScaleAwarePointRecord.zeros(len(x), header=header)
            points.x, points.y, points.z = x, y, rng.normal(floor(x, y), NOISE)
            writer.write_points(points)


def judge_warehouse(path: Path, share: float, runs: int) -> float:
    """Prints the row of a floor with this share of the area, and returns its best time."""
    size = WAREHOUSE * share**0.5
    floor, count = warehouse_floor(size / 2), round(DENSITY * size.prod())
    write_floor(path, floor, size / 2, count)
    run = min(measure([*EMADJUST, "flatness", path, *CHECKS]) for _ in range(runs))
    result = json.loads(run.output)
    u, v = LUMP - SIZE[:2] / 2  # the true gap is sought in a hall's area about the lump
    gap = true_gap(lambda x, y: floor(x + u, y + v), lambda x, y: np.ones(x.shape, bool))
    away = [np.hypot(*np.subtract(each["position"][:2], LUMP)) for each in result["defects"]]
    ff, found = result["f_numbers"]["ff"] or np.nan, result["straightedge"]["gap"] or np.nan
    print(
        f"| {size[0]:.0f} × {size[1]:.0f} | {count:,} | "
        f"{ff:.1f} | {true_ff(floor, size / 2):.1f} | {1000 * found:.1f} | {1000 * gap:.1f} | "
        f"{result['tolerance']['status']} | {sum(each < 0.5 for each in away)} of {len(away)} | "
        f"{run.seconds:.1f} | {run.megabytes:.0f} |",
        flush=True,
    )
    return run.seconds


def warehouse(folder: str | None) -> None:
    print(
        "| Floor [m] | Points | FF | True FF | Gap [mm] | True gap [mm] | Verdict | "
        "Defects within 0.5 m of the lump | Seconds | Peak MB |"
    )
    print("|---|--:|--:|--:|--:|--:|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        path = Path(scratch, "floor.las")
        small = judge_warehouse(path, 0.1, runs=2)  # the first run may have to compile
        large = judge_warehouse(path, 1.0, runs=1)
    print(f"\nTen times the floor takes {large / small:.1f} times as long.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", nargs="?", choices=["scenes", "warehouse"], default="scenes")
    parser.add_argument("--seeds", type=int, default=3, help="scans of each scene")
    parser.add_argument("--jobs", type=int, default=1, help="processes for the scenes")
    parser.add_argument("--only", default="", help="the scenes whose name has this text")
    parser.add_argument("--folder", help="where the warehouse's file of 200 MB is written")
    asked = parser.parse_args()
    names = [name for name in SCENES if asked.only.lower() in name.lower()]
    if not names:
        parser.error(f"--only: no scene has that text; give part of one of: {' | '.join(SCENES)}")
    if min(asked.seeds, asked.jobs) < 1:
        parser.error("--seeds and --jobs: give 1 or more")
    if asked.what == "warehouse":
        warehouse(asked.folder)
    else:
        scenes(names, asked.seeds, asked.jobs)


if __name__ == "__main__":
    main()
