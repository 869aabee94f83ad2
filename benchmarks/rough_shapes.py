"""Synthetic scans, by beams from the origin, with a rough round thing among others."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Rng = np.random.Generator
UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Scanned:
    kind: str
    xyz: np.ndarray
    crop: np.ndarray
    """The rows that a user would crop to."""
    point: np.ndarray
    """One of the thing's own, for `--near`."""
    radius: float


def beams(towards: np.ndarray, half: float, count: int) -> np.ndarray:
    steps = np.linspace(-half, half, round(count**0.5))
    azimuth, elevation = (each.ravel() for each in np.meshgrid(steps, steps))
    azimuth = azimuth + np.arctan2(towards[0], towards[1])
    elevation = elevation + np.arcsin(towards[2] / np.linalg.norm(towards))
    level = np.cos(elevation)
    return np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])


def bumps(rng: Rng, rms: float, lengths: float | tuple[float, ...]) -> Callable:
    """A random field in space, correlated over these lengths."""
    waves, phases = rng.standard_normal((12, 3)) / lengths, rng.uniform(0, 2 * np.pi, 12)
    return lambda xyz: rms * np.cos(xyz @ waves.T + phases).sum(axis=1) / np.sqrt(6)


def plane(rays: np.ndarray, axis: int, place: float) -> np.ndarray:
    ranges = place / np.where(rays[:, axis] == 0, 1e-12, rays[:, axis])
    return np.where(ranges > 0, ranges, np.inf)


def rounded(rays, centre, radius, axis=None, reach=np.inf, relief=None, side=-1) -> np.ndarray:
    """Ranges to a sphere or, with an axis, a cylinder; `side` 1 gives its far wall's inside."""
    across = np.eye(3) if axis is None else np.eye(3) - np.outer(axis, axis)
    way, middle = rays @ across, centre @ across
    square, along = np.sum(way**2, axis=1), way @ middle
    radii = np.full(len(rays), radius)
    for _ in range(2):
        inside = along**2 - square * (middle @ middle - radii**2)
        ranges = (along + side * np.sqrt(np.maximum(inside, 0))) / square
        if relief:
            close = inside > -square * radius**2
            radii[close] = radius + relief(rays[close] * ranges[close, None])
    ends = abs((rays * ranges[:, None] - centre) @ (UP if axis is None else axis)) < reach
    return np.where((inside > 0) & ends & (ranges > 0), ranges, np.inf)


def foliage(rng: Rng, rays: np.ndarray, centre: np.ndarray, radius: float) -> np.ndarray:
    ranges = rounded(rays, centre, radius) + rng.uniform(0, 2 * radius, len(rays))
    return np.where(rng.random(len(rays)) < 0.4, ranges, np.inf)


def scanned(rng, kind, rays, ranges, noise, radius, mixed=0.0) -> Scanned:
    """The first of the `ranges` are the thing's. Beams at an outline may end anywhere between."""
    nearest, own = np.min(ranges, axis=0), np.argmin(ranges, axis=0) == 0
    seen = nearest < 30
    nearest = np.minimum(nearest, 30)
    trailing = (own != np.roll(own, 1)) & (rng.random(len(own)) < mixed)
    nearest += trailing * rng.random(len(own)) * (np.roll(nearest, 1) - nearest)
    xyz = (rays * (nearest + rng.normal(0, noise, len(rays)))[:, None])[seen]
    own = xyz[(own & ~trailing)[seen]]
    point = own[rng.integers(len(own))]
    low, high = own.min(axis=0) - radius / 4, own.max(axis=0) + radius / 4
    return Scanned(kind, xyz, np.all((xyz > low) & (xyz < high), axis=1), point, radius)


def stem(rng: Rng, count: int) -> Scanned:
    """Furrowed bark of 5 mm rms, on rough ground, with bushes and two more stems."""
    radius, centre = rng.uniform(0.06, 0.25), np.array([0.0, rng.uniform(3, 6), 0.0])
    rays, axis = beams(centre, 0.5, count), np.r_[rng.normal(0, 0.04, 2), 1.0]
    bark, lumps = bumps(rng, 0.005, (0.01, 0.01, 0.08)), bumps(rng, 0.002, 0.2)

    def relief(xyz: np.ndarray) -> np.ndarray:
        return bark(xyz) + lumps(xyz) - 0.003 * xyz[:, 2]

    ranges = [rounded(rays, centre, radius, axis / np.linalg.norm(axis), relief=relief)]
    ranges.append(plane(rays, 2, -1.4) * rng.normal(1, 0.01, len(rays)))
    for side in (-1, 1):
        beside = centre + np.r_[side * rng.uniform(0.7, 1.5), rng.uniform(-1, 1), 0]
        ranges.append(rounded(rays, beside, rng.uniform(0.05, 0.2), UP, relief=bark))
        ranges.append(foliage(rng, rays, centre + np.r_[side * 0.6, 0, rng.uniform(-1, 1)], 0.4))
    return scanned(rng, "cylinder", rays, ranges, 0.002, radius, mixed=0.3)


def ball(rng: Rng, count: int) -> Scanned:
    """On a floor before a wall, as a tablet sees it: 2 to 5 mm of noise, and lumps of 3 mm."""
    radius = rng.uniform(0.05, 0.12)
    centre = np.array([0.0, rng.uniform(0.8, 1.5), radius - 0.8])
    rays, lumps = beams(centre, 0.6, count), bumps(rng, 0.003, 0.03)
    ranges = [rounded(rays, centre, radius, relief=lumps), plane(rays, 2, -0.8)]
    ranges.append(plane(rays, 1, centre[1] + radius + rng.uniform(0, 0.4)))
    return scanned(rng, "sphere", rays, ranges, rng.uniform(0.002, 0.005), radius, mixed=0.7)


def mug(rng: Rng, count: int) -> Scanned:
    """On a table before a wall. Its inside shows, and it has a handle."""
    radius, centre = rng.uniform(0.035, 0.045), np.array([0.0, rng.uniform(0.6, 1), -0.35])
    rays = beams(centre, 0.45, count)
    ranges = [rounded(rays, centre, radius, UP, 0.05), plane(rays, 2, -0.4), plane(rays, 1, 1.3)]
    ranges.append(rounded(rays, centre, radius - 0.004, UP, 0.05, side=1))
    ranges.append(rounded(rays, centre + np.r_[radius + 0.025, 0, 0], 0.006, UP, 0.03))
    return scanned(rng, "cylinder", rays, ranges, rng.uniform(0.0005, 0.002), radius, mixed=0.3)


def pipe(rng: Rng, count: int) -> Scanned:
    """One of three that run along a wall, away from the scanner."""
    radius, way = rng.uniform(0.025, 0.08), np.array([0.0, 1.0, 0.0])
    centre = np.array([1.0, 2.5, 0.5])
    rays = beams(centre, 0.35, count)
    ranges = [rounded(rays, centre + k * 3.5 * radius * UP, radius, way, 6) for k in (0, -1, 1)]
    ranges.append(plane(rays, 0, 1 + rng.uniform(1, 2) * radius))
    return scanned(rng, "cylinder", rays, ranges, 0.001, radius, mixed=0.3)


def target(rng: Rng, count: int) -> Scanned:
    """On a pole in a room."""
    centre = np.array([0.0, rng.uniform(2, 6), 0.0])
    rays = beams(centre, 0.5, count)
    ranges = [rounded(rays, centre, 0.0725), rounded(rays, centre - UP, 0.015, UP, 1)]
    ranges += [plane(rays, 2, -1.5), plane(rays, 1, centre[1] + rng.uniform(0.1, 2))]
    return scanned(rng, "sphere", rays, ranges, 0.0005, 0.0725, mixed=0.5)


THINGS = (stem, ball, mug, pipe, target)
