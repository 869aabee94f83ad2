"""Write the synthetic samples for spatial imputation: floor.csv, plots.csv and plots.gal."""

from pathlib import Path

import numpy as np

from emadjust.estimation.spatial.neighbours import nearest

HERE = Path(__file__).parent


def write(name: str, lines: list[str]) -> None:
    (HERE / name).write_text("\n".join([*lines, ""]), encoding="utf-8", newline="\n")


def floor(random: np.random.Generator) -> None:
    """A floor of 24 × 24 points that dips 12 mm to a drain; a puddle and strays have no height."""
    row, column = np.divmod(np.arange(24 * 24), 24)
    x, y = 0.05 * column, 0.05 * row
    dip = 0.012 * np.exp(-(np.hypot(x - 0.7, y - 0.5) ** 2) / 0.1)
    z = -1.6 + 0.004 * x - 0.002 * y - dip + random.normal(0, 0.0005, len(x))
    blank = (np.hypot(x - 0.55, y - 0.6) < 0.13) | (random.random(len(x)) < 0.02)
    heights = ["" if hidden else f"{value:.5f}" for value, hidden in zip(z, blank, strict=True)]
    lines = [f"{x[k]:.2f},{y[k]:.2f},{heights[k]},{row[k]},{column[k]}" for k in range(len(x))]
    write("floor.csv", ["x,y,z,row,column", *lines])


def plots(random: np.random.Generator) -> None:
    """Seedlings counted on 80 scattered plots, six of which were not visited."""
    east, north = random.uniform(0, 1000, (2, 80)).round()
    area, shade = random.integers(20, 60, 80), random.random(80).round(2)
    soil = 0.5 * np.sin(east / 200) * np.cos(north / 250)
    counts = random.poisson(area * np.exp(-0.5 - 0.8 * shade + soil)).astype(str)
    counts[random.choice(80, 6, replace=False)] = ""
    lines = [f"{east[k]:g},{north[k]:g},{area[k]},{shade[k]},{counts[k]}" for k in range(80)]
    write("plots.csv", ["east,north,area,shade,seedlings", *lines])
    links, lines = nearest(np.column_stack([east, north]), 4), ["80"]
    for plot in range(80):
        others = links.second[links.first == plot] + 1
        lines += [f"{plot + 1} {len(others)}", " ".join(map(str, others))]
    write("plots.gal", lines)


if __name__ == "__main__":
    floor(np.random.default_rng(1))
    plots(np.random.default_rng(2))
