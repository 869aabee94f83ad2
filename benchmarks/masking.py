"""Small synthetic regressions in which a fifth of the rows mask each other at a leverage point.

    python benchmarks/masking.py [--sets 216] [--seed 1] [--no-peers]

The predictors and the noise are standard normal. The group lies at some distance from the other
rows' centre, has some spread about its own, and its responses are shifted. Each line of the table
goes through all combinations of the three. Its sets without an error have no group, or a group that
is not shifted, in turn.

A group is found if all its rows are flagged. It is named if they are flagged or reported as a
second explanation. The peers flag the rows to which they give no weight.
"""

import argparse
import subprocess
import tempfile
from dataclasses import dataclass
from itertools import cycle, islice, product
from pathlib import Path

import numpy as np
from processes import has_r_package

import emadjust

ROWS, PREDICTORS = (20, 30, 50), (2, 3, 5)
DISTANCES, SPREADS, SHIFTS = (3, 6, 10), (0.05, 0.3, 1.0), (6, 10, 20, 40)
R_PEERS = """
suppressMessages(library(robustbase))
set.seed(1)
d <- read.csv(commandArgs(TRUE)[1])
for (s in split(d[-1], d$set)) {
  attempt <- function(flags) tryCatch(suppressWarnings(flags), error = function(e) logical(nrow(s)))
  cat(as.integer(c(
    attempt(lmrob(y ~ ., s)$rweights < 0.1 / nrow(s)),
    attempt(ltsReg(y ~ ., s, mcd = FALSE)$lts.wt == 0))), "\\n")
}
"""


@dataclass(frozen=True)
class Planted:
    columns: dict[str, np.ndarray]
    wrong: np.ndarray


def plant(
    count: int, size: int, distance: float, spread: float, shift: float, rng: np.random.Generator
) -> Planted:
    x, direction = rng.standard_normal((count, size)), rng.standard_normal(size)
    group = rng.permutation(count) < count // 5
    x[group] = distance * direction / np.linalg.norm(direction) + spread * x[group]
    y = x.sum(axis=1) + rng.standard_normal(count) + shift * group
    columns = {f"x{k}": column for k, column in enumerate(x.T, 1)}
    return Planted(columns | {"y": y}, group & (shift != 0))


def search(table: Planted) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are flagged, and those that are named."""
    result = emadjust.outliers(table.columns, response="y", predictors=list(table.columns)[:-1])
    ids = np.arange(1, len(table.wrong) + 1)
    # Earlier versions, which this script measures too, name no second explanation.
    second = getattr(result, "alternative", None)
    flagged = np.isin(ids, result.outliers)
    return flagged, flagged | np.isin(ids, second.ids if second else [])


def r_peers(tables: list[Planted]) -> np.ndarray:
    """(2, sets, rows): the flags of lmrob and ltsReg."""
    rows = [np.c_[np.full(len(t.wrong), k), *t.columns.values()] for k, t in enumerate(tables)]
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "sets.csv"), Path(folder, "peers.R")
        header = ",".join(["set", *tables[0].columns])
        np.savetxt(data, np.vstack(rows), delimiter=",", header=header, comments="")
        script.write_text(R_PEERS)
        printed = subprocess.run(
            ["Rscript", script, data], capture_output=True, text=True, check=True
        )
    return (
        np.array(printed.stdout.split(), dtype=int).reshape(len(tables), 2, -1).swapaxes(0, 1) > 0
    )


def measure(count: int, size: int, sets: int, seed: int, with_r: bool) -> list[list[float]]:
    """For each method, in percent: found; a false flag beside a group; any flag without one."""
    rng = np.random.default_rng([seed, count, size])
    good = [kind for far in product(DISTANCES, SPREADS, [0]) for kind in (far, (0, 1, 0))]
    kinds = [*islice(cycle(product(DISTANCES, SPREADS, SHIFTS)), sets), *islice(cycle(good), sets)]
    tables = [plant(count, size, *kind, rng) for kind in kinds]
    wrong = np.array([table.wrong for table in tables])
    methods = [*np.swapaxes([search(table) for table in tables], 0, 1)]
    figures = []
    for flags in methods + ([*r_peers(tables)] if with_r else []):
        found, false = (flags | ~wrong).all(axis=1), (flags & ~wrong).any(axis=1)
        figures.append([100 * part.mean() for part in (found[:sets], false[:sets], false[sets:])])
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=216)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    with_r = not options.no_peers and has_r_package("robustbase")
    titles = ["Rows, predictors", "emadjust", "Named"] + ["lmrob", "ltsReg"] * with_r
    print("| " + " | ".join(titles) + " |\n" + "|---" * len(titles) + "|")

    def show(name: str, figures: list[list[float]]) -> None:
        cells = ("{:.0f} / {:.1f} / {:.1f}".format(*each) for each in figures)
        print(f"| {name} | " + " | ".join(cells) + " |", flush=True)

    lines = []
    for count, size in product(ROWS, PREDICTORS):
        lines.append(measure(count, size, options.sets, options.seed, with_r))
        show(f"{count}, {size}", lines[-1])
    show("All", np.mean(lines, axis=0).tolist())


if __name__ == "__main__":
    main()
