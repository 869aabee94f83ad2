"""Small synthetic inputs, written into the folder that the `cli` fixture works in."""

import numpy as np
import pytest

from tests.fields import Square
from tests.support import write_table


@pytest.fixture
def wall(tmp_path):
    """wall.csv: a tilted scan of 15 × 15 points with a 10 mm bulge, in map coordinates."""
    grid, random = Square(15), np.random.default_rng(4)
    x, z = 0.08 * grid.positions.T
    sigma = random.uniform(0.0003, 0.0006, grid.count)
    bulge = 0.01 * np.exp(-((x - 0.5) ** 2 + (z - 0.6) ** 2) / 0.08)
    y = 5_400_000 + 0.2 * x - 0.1 * z + bulge + random.normal(0, sigma)
    write_table(tmp_path / "wall.csv", {"x": x + 600_000, "y": y, "z": z, "sigma": sigma})
    return y
