"""Spheres, cylinders and circles among clutter, beside the Python peers; and a large cylinder.

    python benchmarks/shapes.py accuracy [--runs 100] [--peer-runs 5]
    python benchmarks/shapes.py speed [--points 1000000]
    python benchmarks/shapes.py near [--runs 100] [--points 300000]

The scans are synthetic. Times are processor times.
"""

import argparse
import contextlib
import importlib.util
import random
import sys
import time
import warnings
import zlib

import numpy as np
from calibration_cases.shapes import NOISE, SCENES, Scene
from rough_shapes import THINGS

import emadjust
from emadjust.estimation.shapes.gauss_newton import refit

REPETITIONS = 3


def error(scene: Scene, truth, centre, radius, axis=None) -> float:
    """The length of the errors in centre and radius; of a cylinder, the rms of both its ends."""
    misses = np.array([centre - truth.centre])
    if scene.kind == "cylinder":
        ends = truth.centre + np.outer([-0.5, 0.5], truth.axes[2]) * scene.length
        misses = np.cross(ends - centre, axis / np.linalg.norm(axis))
    return float(np.sqrt(np.mean(np.sum(misses**2, axis=1)) + (radius - truth.radius) ** 2))


def ours(kind: str, xyz: np.ndarray) -> tuple:
    shape = emadjust.outliers(xyz, shape=kind).shape
    return np.array(shape.centre), shape.radius, np.array(shape.axis)


def scikit_spatial(kind: str, xyz: np.ndarray) -> tuple | None:
    from skspatial.objects import Cylinder, Sphere

    if kind == "sphere":
        sphere = Sphere.best_fit(xyz)
        return np.array(sphere.point), sphere.radius
    if kind == "cylinder":
        cylinder = Cylinder.best_fit(xyz)
        return np.array(cylinder.point), cylinder.radius, np.array(cylinder.vector)
    return None


def cylinder_fitting(kind: str, xyz: np.ndarray) -> tuple | None:
    from cylinder_fitting import fit

    if kind != "cylinder":
        return None
    axis, centre, radius, _ = fit(list(xyz))
    return centre, radius, axis


def pyransac3d(kind: str, xyz: np.ndarray) -> tuple:
    """It is told the right threshold."""
    import pyransac3d

    random.seed(0)
    centre, *rest, radius, _ = getattr(pyransac3d, kind.title())().fit(xyz, 3 * NOISE, 1000)
    return np.array(centre), radius, *map(np.array, rest)


PEERS = {
    "skspatial": scikit_spatial,
    "cylinder_fitting": cylinder_fitting,
    "pyransac3d": pyransac3d,
}


def accuracy(runs: int, peer_runs: int) -> None:
    peers = {name: peer for name, peer in PEERS.items() if importlib.util.find_spec(name)}
    for name in PEERS.keys() - peers.keys():
        print(f"Left out, as it is not installed: {name}", file=sys.stderr)
    print(f"| Case | emadjust | {' | '.join(peers)} |\n|---|---|{'---|' * len(peers)}")
    for scene in SCENES:
        pairs = {name: [] for name in ("emadjust", *peers)}
        for run in range(runs):
            xyz, own, truth = scene.draw(
                np.random.default_rng([1, zlib.crc32(str(scene).encode()), run])
            )
            known = refit(truth, xyz[own], np.ones(np.count_nonzero(own))).shape
            best = error(scene, truth, known.centre, known.radius, known.axes[2])
            found = {"emadjust": ours(scene.kind, xyz)}
            for name, peer in peers.items() if run < peer_runs else ():
                with warnings.catch_warnings(action="ignore"), contextlib.suppress(ValueError):
                    found[name] = peer(scene.kind, xyz)
            for name, shape in found.items():
                pairs[name] += [(error(scene, truth, *shape), best)] if shape else []
        print(f"| {scene} | {' | '.join(map(ratio, pairs.values()))} |", flush=True)


def ratio(pairs: list[tuple[float, float]]) -> str:
    """Of the rms errors."""
    if not pairs:
        return ""
    found, best = np.sqrt(np.mean(np.square(pairs), axis=0))
    return f"{found / best:.2f}" if found < 10 * best else f"{found / best:,.0f}"


def speed(count: int) -> None:
    """`outliers` on points in memory. A fifth of them lie 1 to 50 cm in front."""
    rng = np.random.default_rng(0)
    along, up = rng.uniform(-1, 1, (2, count))
    heights = rng.normal(0, NOISE, count)
    heights[::5] += rng.uniform(0.01, 0.5, len(heights[::5]))
    wall = np.column_stack([along, 5 + 0.02 * along - heights, up])
    reach, turn = 0.2 + heights, 1.4 * along
    column = np.column_stack([reach * np.sin(turn), 5 - reach * np.cos(turn), up])
    seconds = {"plane": np.inf, "cylinder": np.inf}
    for _ in range(REPETITIONS):
        for shape, xyz in zip(seconds, (wall, column), strict=True):
            begun = time.process_time()
            emadjust.outliers(xyz, shape=shape)
            seconds[shape] = min(seconds[shape], time.process_time() - begun)
    plane, cylinder = seconds.values()
    print(f"Plane {plane:.2f} s, cylinder {cylinder:.2f} s: {cylinder / plane:.1f} times as long")


def near(runs: int, count: int) -> None:
    """`outliers --near` on a whole scan, beside `outliers` on a crop of it."""
    print("| Thing | Found | In a crop | Radius error [%] | In a crop | Time [s] | In a crop |")
    print("|---" * 7 + "|")
    for thing in THINGS:
        errors, seconds = np.full((2, 2, runs), np.nan)
        for run in range(runs):
            scan = thing(np.random.default_rng([3, run]), count)
            for way, (xyz, point) in enumerate(
                [(scan.xyz, scan.point), (scan.xyz[scan.crop], None)]
            ):
                begun = time.process_time()
                with contextlib.suppress(emadjust.AdjustmentError):
                    result = emadjust.outliers(xyz, shape=scan.kind, near=point)
                    if result.sound:
                        errors[way, run] = 100 * abs(result.shape.radius / scan.radius - 1)
                seconds[way, run] = time.process_time() - begun
        figures = [*np.nanmedian(errors, axis=1), *np.median(seconds, axis=1)]
        cells = [*map(str, np.sum(errors < 10, axis=1)), *(f"{each:.1f}" for each in figures)]
        print(f"| {thing.__name__.title()} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("accuracy", "speed", "near"))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--peer-runs", type=int, default=5)
    parser.add_argument("--points", type=int)
    options = parser.parse_args()
    if options.part == "accuracy":
        accuracy(options.runs, options.peer_runs)
    elif options.part == "near":
        near(options.runs, options.points or 300_000)
    else:
        speed(options.points or 1_000_000)
