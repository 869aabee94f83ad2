"""Clutter that lies on the shape by chance, often where the scanner saw none of the shape itself.

A cap fixes the far side of its sphere poorly. One point of clutter there passes every test, pins
the sphere to itself, and makes the standard deviations far too small. Such points give themselves
away only as a group, by what lies just beside the surface.
"""

from collections.abc import Iterator

import numpy as np

from emadjust.arrays import BoolArray, FloatArray, blocks, thin
from emadjust.estimation.distributions import MEDIAN_SIZE
from emadjust.estimation.outliers.trimmed import trimmed_plane
from emadjust.estimation.shapes.geometry import Shape, axes_about, scatter

_SHELL = 30.0
"""In σ on either side: what counts as just beside the surface."""
_BY_CHANCE = 3.5 / _SHELL
"""The share that is accepted of clutter spread evenly across the shell."""
_ON_SURFACE = (0.3, 0.8)
"""Limits to the share of the shell that a surface is taken to hold. A higher one would cut off an
end of it for a few outliers."""
_THINNEST = 0.4
"""The share of its usual density that a surface is taken to keep near an edge."""
_CLOSE = 3.0
"""In mean distances between nearest neighbours."""
_NEIGHBOUR, _CLUTTER_REACH = 3, 6.0
"""The surface's density is smoothed over the usual distance to a point's third neighbour, and the
thinner clutter's over so many times that. Less follows an edge better, and loses more by chance."""
_SAMPLE, _PLANE_SAMPLE = 2000, 150
_LEAST_ON_PLANE = 20
"""Fewer points beside the shape lie on some plane by chance."""
_MOST_SHARED = 0.6
"""A plane that holds more of the accepted points than this is the shape's own surface."""


def strays(shape: Shape, xyz: FloatArray, accepted: BoolArray, residuals: FloatArray) -> BoolArray:
    """The accepted rows that probably are clutter. `residuals` are in standard deviations."""
    beside = (abs(residuals) < _SHELL) & ~accepted
    if not beside.any() or np.count_nonzero(accepted) < 6 * shape.size:
        return np.zeros(len(accepted), dtype=bool)
    crossing = _on_crossing_plane(shape, xyz, accepted, beside)
    accepted, beside, on_plane = accepted & ~crossing, beside & ~crossing, accepted & crossing
    beyond = accepted & _beyond_the_edges(shape, xyz, accepted, beside)
    return on_plane | beyond | _outweighed(shape, xyz, accepted & ~beyond, beside, residuals)


def _outweighed(
    shape: Shape, xyz: FloatArray, accepted: BoolArray, beside: BoolArray, residuals: FloatArray
) -> BoolArray:
    """The rows at whose place and residual the clutter is denser than the surface.

    This follows an outline of any kind. On a large scan, the strip that the edges leave is too
    narrow to matter.
    """
    found, rows = np.zeros(len(xyz), dtype=bool), np.flatnonzero(accepted)
    if not (6 * shape.size <= len(rows) <= _SAMPLE and beside.any()):
        return found
    from scipy.spatial import KDTree

    own, others = (_feet(shape, xyz[each]) for each in (rows, beside))
    apart = KDTree(own).query(own, 4 * _NEIGHBOUR + 1)[0][:, 1:]
    if not (width := float(np.median(apart[:, _NEIGHBOUR - 1]))):
        return found
    near = KDTree(others).query_ball_point(own, _CLUTTER_REACH * width, return_length=True)
    if shape.kind == "circle":
        kernel, window = np.sqrt(2 * np.pi), 2 * _CLUTTER_REACH
    else:
        kernel, window = 2 * np.pi, np.pi * _CLUTTER_REACH**2
    surface = np.exp(-0.5 * ((apart / width) ** 2 + residuals[rows, None] ** 2)).sum(axis=1)
    clutter = near / window / (2 * _SHELL * (1 - _BY_CHANCE))
    found[rows] = surface / kernel / np.sqrt(2 * np.pi) < clutter
    return found


def _feet(shape: Shape, xyz: FloatArray) -> FloatArray:
    """(n, 2 or 3): the nearest points of the shape, along its axes."""
    local = shape.local(xyz)
    feet = shape.radius * shape.normals(local)
    return (np.vstack([feet, local[2]]) if shape.kind == "cylinder" else feet).T


def _on_crossing_plane(
    shape: Shape, xyz: FloatArray, accepted: BoolArray, beside: BoolArray
) -> BoolArray:
    """The rows on a floor or wall that runs through the shape, or touches it."""
    found, rows = np.zeros(len(xyz), dtype=bool), np.flatnonzero(beside)
    if len(rows) < _LEAST_ON_PLANE:
        return found
    rng, own = np.random.default_rng(0), np.flatnonzero(accepted)
    own = own[thin(len(own), _SAMPLE)]
    local = shape.local(xyz[rows[thin(len(rows), _PLANE_SAMPLE)]]).T
    if shape.kind == "circle":
        # A wall meets the circle's plane in a line. Drawn out along the normal, that is a plane.
        local[:, 2] = shape.radius * rng.uniform(-1, 1, len(local))
    close = trimmed_plane(local, rng)
    for _ in range(3):
        mean, _, axes = scatter(local, close.astype(float))
        heights = abs((local - mean) @ axes[0])
        spread = float(np.median(heights[close])) / MEDIAN_SIZE
        close = heights <= 3.5 * spread + 1e-12 * shape.radius
    noise = float(np.std(shape.distances_of(xyz[own])))
    if spread > 2 * noise or np.count_nonzero(close) < _LEAST_ON_PLANE:
        return found
    normal, point = axes[0] @ shape.axes, shape.centre + mean @ shape.axes
    for part in blocks(len(xyz)):
        found[part] = abs((xyz[part] - point) @ normal) <= 3.5 * spread + 1e-12 * shape.radius
    return found & (found[own].mean() <= _MOST_SHARED)


def _beyond_the_edges(
    shape: Shape, xyz: FloatArray, accepted: BoolArray, beside: BoolArray
) -> BoolArray:
    """The outer rows, of which no more are accepted than chance would have it.

    Going inwards from each side in turn, the likelihood of clutter is weighed against that of
    surface, and the edge is put where the two part best.
    """
    rows = np.flatnonzero(accepted | beside)
    on, left = accepted[rows], np.ones(len(rows), dtype=bool)
    some = thin(len(rows), _SAMPLE)
    for places in _outward(shape, shape.local(xyz.take(rows, axis=0)), on):
        low, high = np.quantile(places[some][on[some]], [0.25, 0.6])
        inner = on[some][(places[some] >= low) & (places[some] <= high)]
        share = float(np.clip(inner.mean() if len(inner) else 1.0, *_ON_SURFACE))
        density = 0.35 * np.count_nonzero(on) / (high - low) if high > low else 0.0
        outer = np.flatnonzero(left & (places > high))
        # No cut takes more rows than this, so the rest need not be sorted.
        most, end = 3 * np.count_nonzero(~on[outer]), high
        if most < len(outer):
            outer = outer[np.argpartition(-places[outer], most)]
            outer, end = outer[:most], places[outer[most]]
        outer = outer[np.argsort(-places[outer])]
        left[outer[: _edge(np.r_[places[outer], end], on[outer], share, density)]] = False
    found = np.zeros(len(xyz), dtype=bool)
    found[rows[~left]] = True
    cut, kept = rows[~left & on], rows[left & on]
    if 0 < len(cut) < len(kept) <= _SAMPLE:
        found[cut[_adjoining(xyz[cut], xyz[kept])]] = False
    return found


def _adjoining(cut: FloatArray, kept: FloatArray) -> BoolArray:
    """The cut points with a kept one close by: corners, which a small scan cannot spare."""

    def distances(points: FloatArray) -> FloatArray:
        return np.linalg.norm(points[:, None] - kept, axis=2)

    nearest = np.partition(distances(kept[thin(len(kept), 50)]), 1, axis=1)[:, 1]
    return np.asarray(distances(cut).min(axis=1) <= _CLOSE * np.mean(nearest))


def _edge(places: FloatArray, on: BoolArray, share: float, density: float) -> int:
    """How many rows are clutter, of n in falling order. `places` has one more, at which they end.

    `share` and `density` are those of the accepted rows further in. Where clutter is thin, little
    lies beside a stray, and the empty stretch between it and the surface has to speak against it.
    """
    accepted, beside = (np.r_[0, np.cumsum(each)] for each in (on, ~on))
    gains = beside * np.log((1 - _BY_CHANCE) / (1 - share)) + accepted * np.log(_BY_CHANCE / share)
    expected = beside * _BY_CHANCE / (1 - _BY_CHANCE)
    by_chance = (accepted > 0) & (accepted <= expected + 4 * np.sqrt(expected))
    if by_chance.any():
        gains += by_chance * _THINNEST * density * (places[np.argmax(on)] - places)
    return int(np.argmax(gains))


def _outward(shape: Shape, local: FloatArray, on: BoolArray) -> Iterator[FloatArray]:
    """Places that grow towards an edge: of a cap, of either side of an arc, of either end."""
    normals = shape.normals(local)
    own = normals[:, np.flatnonzero(on)[thin(int(on.sum()), _SAMPLE)]]
    middle = own.mean(axis=1)
    for _ in range(3):
        middle = own[:, middle @ own >= np.quantile(middle @ own, 0.25)].mean(axis=1)
    if shape.kind == "sphere":
        yield -middle @ normals
        for side in axes_about(middle)[:2] @ normals:
            yield from (side, -side)
        return
    angles = np.arctan2(middle[0] * normals[1] - middle[1] * normals[0], middle @ normals)
    yield from (angles, -angles)
    if shape.kind == "cylinder":
        yield from (local[2], -local[2])
