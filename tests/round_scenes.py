"""Synthetic scenes with spheres and cylinders in them."""

import numpy as np

from emadjust.scan.synthetic.shapes import round_scan

RADII = {"sphere": 0.07, "cylinder": 0.2, "circle": 0.2}


def round_points(kind, arc=180, noise=0.0005, side=20, length=1.0, seed=0):
    """Points (n, 3) on the side of a shape that faces the origin, and the true shape."""
    rng = np.random.default_rng(seed)
    made = round_scan(kind, (side, side), RADII[kind], arc, length, (noise, noise), 0, rng)
    return made.scan.xyz, made.shape


def clutter(shape, count, seed=0, wall=False):
    """Points that fill a box around the shape or, with `wall`, lie on a plane close behind it."""
    rng = np.random.default_rng([seed, 1])
    points = rng.uniform(-1.5, 1.5, (count, 3)) * shape.radius
    if wall:
        points[:, 1] = 1.1 * shape.radius + rng.normal(0, 0.0005, count)
    return shape.centre + points


def centre_error(found, truth):
    """Of a cylinder, across the axis."""
    miss = np.asarray(found.centre) - truth.centre
    return np.linalg.norm(np.cross(miss, truth.axes[2]) if truth.kind == "cylinder" else miss)


def beams(azimuths, elevations):
    """(n, 3) unit vectors, column by column."""
    azimuth, elevation = (each.ravel() for each in np.meshgrid(azimuths, elevations, indexing="ij"))
    level = np.cos(elevation)
    return np.column_stack([level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)])


def ranges_to(directions, centre, radius):
    """From the origin to a sphere or, for a centre of two numbers, an upright cylinder."""
    way, centre = directions[:, : len(centre)], np.asarray(centre)
    square, along = np.sum(way**2, axis=1), way @ centre
    inside = along**2 - square * (centre @ centre - radius**2)
    return np.where(inside > 0, (along - np.sqrt(abs(inside))) / square, np.inf)


TARGET, COLUMN = ((0.6, 2.0, 0.1), 0.0725), ((-0.7, 2.5), 0.2)


def room(noise=0.0005, seed=0):
    """A scan of a wall and a floor, with a `TARGET` and a `COLUMN` in front."""
    directions = beams(np.linspace(-0.6, 0.6, 240), np.linspace(-0.55, 0.3, 170))
    floor = np.where(directions[:, 2] < 0, -1 / np.minimum(directions[:, 2], -1e-9), np.inf)
    objects = [ranges_to(directions, *each) for each in (TARGET, COLUMN)]
    ranges = np.min([3 / directions[:, 1], floor, *objects], axis=0)
    return (
        directions * (ranges + np.random.default_rng(seed).normal(0, noise, len(ranges)))[:, None]
    )


def rough(directions, centre, radius, relief):
    """`ranges_to` a shape whose radius is off by relief(xyz)."""
    ranges = ranges_to(directions, centre, 1.1 * radius)
    hit = np.isfinite(ranges)
    radii = np.full(len(ranges), radius)
    radii[hit] += relief(directions[hit] * ranges[hit, None])
    return ranges_to(directions, centre, radii)


def scanned(directions, ranges, noise, seed=0):
    """The points at the nearest of several `ranges`, where there is one."""
    nearest = np.min(ranges, axis=0) + np.random.default_rng(seed).normal(0, noise, len(directions))
    seen = np.isfinite(nearest)
    return directions[seen] * nearest[seen, None]


def misshapen(deviation, count=4000, arc=360, noise=0.0005, seed=0):
    """An upright column of radius 0.2 about the z axis, off by deviation(angle, z), 1 m high."""
    rng = np.random.default_rng(seed)
    angle, z = np.radians(rng.uniform(-arc / 2, arc / 2, count)), rng.uniform(0, 1, count)
    reach = 0.2 + deviation(angle, z) + rng.normal(0, noise, count)
    return np.column_stack([reach * np.sin(angle), -reach * np.cos(angle), z])


def pipe(course, length=1.5, radius=0.06, count=5000, arc=170, facing=0, noise=0.001, seed=0):
    """A pipe that starts up the z axis. course(s) gives its turn towards +y and its radius's factor
    after a length s. It is seen over `arc` degrees, from `facing` degrees round from +x."""
    rng, steps = np.random.default_rng(seed), np.linspace(0, length, 2000)
    turns = course(steps)[0] + 0 * steps
    middle = np.cumsum([0 * turns, np.sin(turns), np.cos(turns)], axis=1).T * steps[1]
    k, angle = rng.integers(2000, size=count), np.radians(facing + arc * (rng.random(count) - 0.5))
    outward = [np.cos(angle), np.sin(angle) * np.cos(turns[k]), -np.sin(angle) * np.sin(turns[k])]
    reach = radius * course(steps[k])[1] + rng.normal(0, noise, count)
    return middle[k] + (reach * outward).T


def bend(degrees, radius=0.15, at=1.0):
    """A course for `pipe`."""
    return lambda s: (np.clip((s - at) / radius, 0, np.radians(degrees)), 1)
