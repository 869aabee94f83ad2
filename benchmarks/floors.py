"""Synthetic floors and walls whose form, noise and gross errors are known."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

Shape = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Floor:
    xyz: np.ndarray
    form: np.ndarray
    """The true height under each point."""
    errors: np.ndarray
    """Gross errors and clutter; 0 on the floor."""
    sigmas: np.ndarray
    cell: float = 0.2
    """Of the squares that count alike in the true flatness."""

    @property
    def clean(self) -> np.ndarray:
        return self.errors == 0

    def departures(self, heights: np.ndarray) -> np.ndarray:
        """Of heights at the floor's points, from their plane that weights every area alike."""
        places = self.xyz[self.clean, :2]
        squares = np.floor((places - places.min(axis=0)) / self.cell) @ [100_000, 1]
        _, which, counts = np.unique(squares, return_inverse=True, return_counts=True)
        design, root = np.column_stack([np.ones(len(places)), places]), counts[which] ** -0.5
        return heights - design @ np.linalg.lstsq(design * root[:, None], heights * root)[0]

    @property
    def flatness(self) -> float:
        return float(np.ptp(self.departures(self.form[self.clean])))


def flat(rng: np.random.Generator) -> Shape:
    return lambda x, y: np.zeros(len(x))


def hollow(rng: np.random.Generator, depth: float = -0.02, width: float = 0.45) -> Shape:
    u, v = rng.uniform([-2.5, -1.8], [2.5, 1.8])
    return lambda x, y: depth * np.exp(-((x - u) ** 2 + (y - v) ** 2) / (2 * width**2))


def waves(rng: np.random.Generator) -> Shape:
    """3 mm rms, 1.5 to 5 m long."""
    angles, phases = rng.uniform(0, 2 * np.pi, (2, 12))
    numbers = 2 * np.pi / rng.uniform(1.5, 5, 12) * np.array([np.cos(angles), np.sin(angles)])
    return lambda x, y: 0.003 / 6**0.5 * np.cos(np.column_stack([x, y]) @ numbers + phases).sum(1)


def ridge(rng: np.random.Generator) -> Shape:
    angle, offset = rng.uniform(-0.5, 0.5, 2)
    return lambda x, y: -0.006 * abs(x * np.cos(angle) + y * np.sin(angle) - offset)


def dish(rng: np.random.Generator) -> Shape:
    u, v = rng.uniform(-1, 1, 2)
    return lambda x, y: 0.012 * np.hypot(x - u, y - v)


def _inside(places: np.ndarray, centre: np.ndarray, size: np.ndarray) -> np.ndarray:
    return (abs(places - centre) < np.asarray(size) / 2).all(axis=1)


def scanned(
    rng: np.random.Generator,
    shape: Callable[[np.random.Generator], Shape],
    count: int = 150_000,
    size: tuple[float, float] = (8, 6),
    board: bool = False,
    dark: bool = False,
) -> Floor:
    """A scanner's polar pattern, noise of 1 to 2 mm by range, six boxes and 1 % strays."""
    station, half = rng.uniform(-1, 1, 2), np.array(size) / 2
    step = np.sqrt(2 * np.pi * 0.72 / count)
    bearing, nadir = np.meshgrid(np.arange(0, 2 * np.pi, step), np.arange(0.45, 1.55, step))
    reach = 1.6 * np.tan(nadir.ravel())
    places = station + reach[:, None] * np.column_stack(
        [np.cos(bearing).flat, np.sin(bearing).flat]
    )
    inside = (abs(places) < half).all(axis=1)
    places, reach = places[inside], reach[inside]
    sigmas, errors = 0.001 * (1 + reach / reach.max()), np.zeros(len(places))
    if dark:
        sigmas[_inside(places, rng.uniform(-half / 2, half / 2), (2.5, 2))] *= 4
    if board:
        errors[_inside(places, rng.uniform(-half / 2, half / 2), (1.2, 0.8))] = 0.015
    for _ in range(6):
        box = _inside(places, rng.uniform(-half + 0.5, half - 0.5), rng.uniform(0.3, 0.8, 2))
        errors[box] = rng.uniform(0.05, 0.6)
    strays = rng.random(len(places)) < 0.01
    errors[strays] += rng.choice([-1, 1], strays.sum()) * np.exp(rng.uniform(-5, -1, strays.sum()))
    return _measured(rng, places, shape(rng)(*places.T), errors, sigmas)


def gridded(
    rng: np.random.Generator,
    shape: Callable[[np.random.Generator], Shape],
    spacing: float,
    noise: float,
    booked: float = 0.0,
) -> Floor:
    """A regular grid on 8 × 6 m, with 1 % of blunders; `booked` rounds the heights."""
    x, y = np.meshgrid(np.arange(-4, 4.001, spacing), np.arange(-3, 3.001, spacing))
    places, errors = np.column_stack([x.flat, y.flat]), np.zeros(x.size)
    wrong = rng.permutation(x.size)[: x.size // 100]
    errors[wrong] = rng.choice([-1, 1], len(wrong)) * rng.uniform(0.02, 0.1, len(wrong))
    floor = _measured(rng, places, shape(rng)(*places.T), errors, np.full(x.size, noise))
    if booked:
        floor.xyz[:, 2] = np.round(floor.xyz[:, 2] / booked) * booked
    return replace(floor, cell=spacing / 2)


def _measured(
    rng: np.random.Generator,
    places: np.ndarray,
    form: np.ndarray,
    errors: np.ndarray,
    sigmas: np.ndarray,
) -> Floor:
    heights = places @ rng.uniform(-0.005, 0.005, 2) - 1.6 + form + errors
    heights += sigmas * rng.standard_normal(len(places))
    return Floor(np.column_stack([places, heights]), form, errors, sigmas)


def _kept(floor: Floor, rows: np.ndarray) -> Floor:
    return Floor(floor.xyz[rows], floor.form[rows], floor.errors[rows], floor.sigmas[rows])


def with_openings(rng: np.random.Generator, count: int = 150_000) -> Floor:
    """A wavy wall, laid flat, with two holes and a door that is set back by 12 cm."""
    floor = scanned(rng, waves, count)
    places = floor.xyz[:, :2]
    door = _inside(places, np.array([2.5, -2.0]), (1.0, 2.0))
    floor.xyz[door, 2] -= 0.12
    floor.errors[door] -= 0.12
    holes = [_inside(places, np.array([x, 1.2]), (1.4, 1.3)) for x in (-2.4, 1.0)]
    return _kept(floor, ~np.any(holes, axis=0))


def with_step(rng: np.random.Generator, count: int = 150_000) -> Floor:
    """A third of the floor lies 20 mm higher."""
    edge = rng.uniform(1, 2)
    return scanned(rng, lambda rng: lambda x, y: 0.02 * (x > edge), count)


def in_patches(rng: np.random.Generator, count: int = 150_000) -> Floor:
    """A dished floor that bands of shadow, 1 m wide, cut into four."""
    floor = scanned(rng, dish, count)
    return _kept(floor, (abs(floor.xyz[:, :2] - rng.uniform(-1.5, 1.5, 2)) > 0.5).all(axis=1))


FLOORS: dict[str, Callable[..., Floor]] = {
    "Flat": lambda rng, count: scanned(rng, flat, count),
    "Flat, with a board": lambda rng, count: scanned(rng, flat, count, board=True),
    "Flat, with a dark part": lambda rng, count: scanned(rng, flat, count, dark=True),
    "A hollow": lambda rng, count: scanned(rng, hollow, count),
    "Waves": lambda rng, count: scanned(rng, waves, count),
    "A ridge": lambda rng, count: scanned(rng, ridge, count),
    "Dished": lambda rng, count: scanned(rng, dish, count),
    "Dished, with board and dark part": lambda rng, count: scanned(
        rng, dish, count, board=True, dark=True
    ),
    "Waves, with a board": lambda rng, count: scanned(rng, waves, count, board=True),
    "A small hump": lambda rng, count: scanned(rng, lambda rng: hollow(rng, 0.012, 0.15), count),
    "A wall with openings": with_openings,
    "A step": with_step,
    "Separate patches": in_patches,
    "Far range, 24 × 18 m": lambda rng, count: scanned(rng, waves, count, (24, 18)),
    "Sparse: a hump, points 15 cm apart": lambda rng, count: gridded(
        rng, lambda rng: hollow(rng, 0.03, 0.22), 0.15, 0.001
    ),
    "Levelled: waves, 50 cm apart": lambda rng, count: gridded(rng, waves, 0.5, 0.0005, 0.001),
}


def random_field(
    rng: np.random.Generator, places: np.ndarray, reach: float, smooth: bool
) -> np.ndarray:
    """Of unit variance, with the correlation exp(−d/reach), or exp(−(d/reach)²) if `smooth`."""
    count = 400
    numbers = rng.normal(size=(2, count)) / reach
    numbers *= 2**0.5 if smooth else 1 / abs(rng.normal(size=count))
    return np.cos(places @ numbers + rng.uniform(0, 2 * np.pi, count)).sum(1) * (2 / count) ** 0.5
