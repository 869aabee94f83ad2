"""`outliers` on a large LAS file, against laspy reading it.

    python benchmarks/large.py [--points 50e6] [--waves 0.003] [--folder DIR]

The file is a synthetic floor with 5 % clutter. It takes 28 bytes a point.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import laspy
import numpy as np
from processes import EMADJUST, measure

SIDE, NOISE, CLUTTER = 30.0, 0.002, 0.05
CORNER = np.array([500_000.0, 5_400_000.0, 300.0])
READ = "import sys, laspy; laspy.read(sys.argv[1])"
READ_XYZ = READ + ".xyz"
STREAM = """import sys
from emadjust.io.stream import ReadOptions, stream_points
for _ in stream_points(sys.argv[1], ReadOptions()): pass"""


def write_floor(path: Path, count: int, waves: float) -> int:
    """The number of points of clutter."""
    header = laspy.LasHeader(version="1.2", point_format=1)
    header.scales, header.offsets = np.full(3, 1e-4), CORNER
    random, planted = np.random.default_rng(0), 0
    with laspy.open(path, "w", header=header) as writer:
        for start in range(0, count, 500_000):
            size = min(500_000, count - start)
            x, y = random.uniform(0, SIDE, (2, size))
            z = 0.01 * x + waves * np.sin(x) * np.cos(0.7 * y) + random.normal(0, NOISE, size)
            wrong = random.random(size) < CLUTTER
            z[wrong] += random.uniform(0.02, 0.5, np.count_nonzero(wrong))
            points = laspy.ScaleAwarePointRecord.zeros(size, header=header)
            points.x, points.y, points.z = x + CORNER[0], y + CORNER[1], z + CORNER[2]
            points.intensity = random.integers(1, 4000, size)
            writer.write_points(points)
            planted += int(np.count_nonzero(wrong))
    return planted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=float, default=50e6)
    parser.add_argument("--waves", type=float, default=0.0, help="the form's amplitude in metres")
    parser.add_argument("--folder", help="where the file is written")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=asked.folder) as folder:
        path = Path(folder) / "floor.las"
        planted = write_floor(path, int(asked.points), asked.waves)
        runs = {
            name: measure([sys.executable, "-c", script, path])
            for name, script in (
                ("`laspy.read`", READ),
                ("`laspy.read`, with scaled coordinates", READ_XYZ),
                ("emadjust's stream of coordinates", STREAM),
            )
        }
        last = runs["`emadjust outliers`"] = measure([*EMADJUST, "outliers", path])
    print(f"{int(asked.points):,} points, {planted:,} of them clutter. Each row is a process.")
    print(" ".join(last.output.split("\n\n")[0].splitlines()[1:]), end="\n\n")
    print("| | Seconds | Times `laspy.read` | Peak MB |\n|---|---|---|---|")
    for name, run in runs.items():
        ratio = run.seconds / runs["`laspy.read`"].seconds
        print(f"| {name} | {run.seconds:.2f} | {ratio:.1f} | {run.megabytes:.0f} |")


if __name__ == "__main__":
    main()
