"""The outlier search against the robust peers, on synthetic scans with planted errors.

    python benchmarks/accuracy.py [planes] [floors] [--scans 400] [--floors 10] [--no-peers]

Of each kind of floor, `--floors` are made; see floor_accuracy.py.

A plane's error is its rms distance from the true one over the grid. It is given as a ratio to the
error of a weighted fit that knows the outliers, both pooled over all scans of a case.
"""

import argparse
import subprocess
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import floor_accuracy
import numpy as np
from processes import has_r_package

import emadjust

CASES = {
    "5×5 clean": (5, "none", 0),
    "5×5, 2 gross, too short": (5, "short", 2),
    "7×7 clean": (7, "none", 0),
    "7×7, 3 gross, too short": (7, "short", 3),
    "7×7, 9 gross, either sign": (7, "either", 9),
    "7×7, 24 gross, either sign": (7, "either", 24),
    "20×20 clean": (20, "none", 0),
    "20×20, 5 % at +4 to +6 σ": (20, "small", 20),
    "20×20, corner patch of 30 %": (20, "patch", 120),
    "20×20, 10 % moved 6 m sideways": (20, "leverage", 40),
    "20×20, 45 % clutter": (20, "clutter", 180),
}
R_PEERS = """
suppressMessages(library(robustbase))
set.seed(1)
scans <- split(d <- read.csv(commandArgs(TRUE)[1]), d$scan)
attempt <- function(fit) tryCatch(suppressWarnings(coef(fit)), error = function(e) rep(NaN, 3))
for (s in scans) {
  design <- cbind(1, s$x, s$z) / s$sigma
  cat(sprintf("%.12g", c(
    attempt(lmrob(y ~ x + z, s, weights = 1 / sigma^2)),
    attempt(ltsReg(design, s$y / s$sigma, intercept = FALSE, mcd = FALSE)))), "\\n")
}
"""


@dataclass(frozen=True)
class Planted:
    columns: dict[str, np.ndarray]
    wrong: np.ndarray
    truth: np.ndarray
    grid: np.ndarray
    """The design matrix of the grid, before any point was moved sideways."""

    def weighted(self) -> tuple[np.ndarray, np.ndarray]:
        x, y, z, sigma = (self.columns[name] for name in ("x", "y", "z", "sigma"))
        return np.column_stack([np.ones(len(x)), x, z]) / sigma[:, None], y / sigma

    def error(self, parameters: np.ndarray) -> float:
        return float(np.mean((self.grid @ (parameters - self.truth)) ** 2))


def plant(side: int, kind: str, count: int, rng: np.random.Generator) -> Planted:
    """A square grid, 8 cm apart, at a random tilt, with σ uniform in 1.2 to 2.2 mm."""
    x, z = (np.array(np.divmod(np.arange(side * side), side)) - (side - 1) / 2) * 0.08
    grid = np.column_stack([np.ones(len(x)), x, z])
    truth = np.r_[5.4, rng.uniform(-0.2, 0.2, 2)]
    sigma = rng.uniform(0.0012, 0.0022, len(x))
    rows = rng.permutation(len(x))[:count]
    if kind == "patch":
        rows = np.argsort(np.maximum(x, z), kind="stable")[:count]
    if kind == "leverage":
        x[rows] += 6
    gross = rng.uniform(0.014, 0.028, count)
    errors = {
        "either": gross * rng.choice([-1, 1], count),
        "small": rng.uniform(4, 6, count) * sigma[rows],
        "leverage": np.full(count, 0.3),
        "clutter": -rng.uniform(0.01, 0.5, count),
    }.get(kind, -gross)
    y = truth[0] + truth[1] * x + truth[2] * z + sigma * rng.standard_normal(len(x))
    y[rows] += errors
    return Planted(
        {"x": x, "y": y, "z": z, "sigma": sigma}, np.isin(np.arange(len(x)), rows), truth, grid
    )


def python_peers(scan: Planted) -> list[np.ndarray]:
    """RLM with the biweight, and RANSAC with a threshold of 3 σ: more than a user would know."""
    import statsmodels.api as sm
    from sklearn.linear_model import LinearRegression, RANSACRegressor

    design, values = scan.weighted()
    ransac = RANSACRegressor(
        LinearRegression(fit_intercept=False), min_samples=3, residual_threshold=3, random_state=0
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        biweight = sm.RLM(values, design, M=sm.robust.norms.TukeyBiweight()).fit().params
        return [biweight, ransac.fit(design, values).estimator_.coef_]


def r_peers(scans: list[Planted]) -> np.ndarray:
    """(scans, 2, 3): the parameters from lmrob and ltsReg."""
    table = np.vstack(
        [
            np.column_stack([np.full(len(s.wrong), k), *s.columns.values()])
            for k, s in enumerate(scans)
        ]
    )
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "scans.csv"), Path(folder, "peers.R")
        np.savetxt(data, table, delimiter=",", header="scan,x,y,z,sigma", comments="")
        script.write_text(R_PEERS)
        printed = subprocess.run(
            ["Rscript", script, data], capture_output=True, text=True, check=True
        )
    return np.array(printed.stdout.replace("NA", "NaN").split(), dtype=float).reshape(-1, 2, 3)


def measure(name: str, count: int, seed: int, peers: bool, with_r: bool) -> list[str]:
    rng = np.random.default_rng([seed, list(CASES).index(name)])
    scans = [plant(*CASES[name], rng) for _ in range(count)]
    errors, found, false_alarms = [], 0, 0
    for scan, from_r in zip(scans, r_peers(scans) if with_r else [[]] * count, strict=True):
        design, values = scan.weighted()
        knowing = np.linalg.lstsq(design[~scan.wrong], values[~scan.wrong])[0]
        result = emadjust.outliers(scan.columns)
        assert result.response == "y"
        flagged = scan.wrong[result.outliers - 1]
        found, false_alarms = found + flagged.sum(), false_alarms + (not flagged.all())
        fits = [knowing, np.array([p.value for p in result.parameters]), *from_r]
        errors.append([scan.error(fit) for fit in fits + (python_peers(scan) if peers else [])])
    ours, *others = np.sqrt(np.nanmean(errors, axis=0)[1:] / np.mean(errors, axis=0)[0])
    planted = count * CASES[name][2]
    cells = [
        name,
        f"{ours:.3f}",
        f"{found / planted:.3f}" if planted else "",
        f"{100 * false_alarms / count:.1f} %",
    ]
    return cells + [f"{ratio:.3f}" if ratio < 10 else f"{ratio:.0f}" for ratio in others]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["planes", "floors"])
    parser.add_argument("--floors", type=int, default=10)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--scans", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    peers = not options.no_peers
    with_r = peers and has_r_package("robustbase")
    headers = ["Case", "emadjust", "Recall", "Scans with a false flag"]
    headers += ["lmrob", "ltsReg"] * with_r + ["RLM", "RANSAC"] * peers
    parts = {
        "planes": (headers, measure, CASES, options.scans),
        "floors": (
            floor_accuracy.headers(with_r, peers),
            floor_accuracy.measure,
            floor_accuracy.FLOORS,
            options.floors,
        ),
    }
    with ProcessPoolExecutor(options.jobs) as pool:
        for titles, work, names, count in (parts[part] for part in options.parts):
            print("\n| " + " | ".join(titles) + " |\n" + "|---" * len(titles) + "|")
            lines = [pool.submit(work, name, count, options.seed, peers, with_r) for name in names]
            for line in lines:
                print("| " + " | ".join(line.result()) + " |", flush=True)


if __name__ == "__main__":
    main()
