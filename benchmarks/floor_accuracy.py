"""The search about plane + form on synthetic floors, beside lmrob and RANSAC. See accuracy.py."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from floors import FLOORS, Floor

import emadjust

POINTS = 150_000
LMROB = """
file <- commandArgs(TRUE)[1]
p <- matrix(readBin(file, "double", file.size(file) / 8), ncol = 3, byrow = TRUE)
set.seed(1)
fit <- suppressWarnings(robustbase::lmrob(p[, 3] ~ p[, 1:2]))
cat(sprintf("%.12g", c(fit$coefficients, fit$scale)))
"""


def lmrob(floor: Floor) -> tuple[float, np.ndarray]:
    """The range of the points within 3 of its σ, and which those are."""
    with tempfile.TemporaryDirectory() as folder:
        floor.xyz.tofile(data := Path(folder, "points"))
        (script := Path(folder, "peer.R")).write_text(LMROB)
        printed = subprocess.run(["Rscript", script, data], capture_output=True, check=True)
    intercept, *slopes, scale = map(float, printed.stdout.split())
    residuals = floor.xyz[:, 2] - intercept - floor.xyz[:, :2] @ slopes
    kept = abs(residuals) < 3 * scale
    return float(np.ptp(residuals[kept])), kept


def ransac(floor: Floor) -> tuple[float, np.ndarray]:
    """It is told 3 times the usual noise as its threshold."""
    from sklearn.linear_model import RANSACRegressor

    places, heights = floor.xyz[:, :2], floor.xyz[:, 2]
    fit = RANSACRegressor(residual_threshold=3 * np.median(floor.sigmas), random_state=0)
    kept = fit.fit(places, heights).inlier_mask_
    return float(np.ptp((heights - fit.predict(places))[kept])), kept


def headers(with_r: bool, peers: bool) -> list[str]:
    ours = ["Floor", "True [mm]", "Error [mm]", "Left out [%]", "Found [%]", "Wrong “met”"]
    return ours + ["lmrob"] * with_r + ["RANSAC"] * peers


def measure(name: str, seeds: int, seed: int, peers: bool, with_r: bool) -> list[str]:
    """The worst of each figure over the seeds. A peer's cell has its error and what it left out."""
    truths, ours, others, wrong = [], [], [], 0
    for number in range(seeds):
        floor = FLOORS[name](
            np.random.default_rng([seed, list(FLOORS).index(name), number]), POINTS
        )
        truths.append(truth := floor.flatness)
        limit = max(0.95 * truth - 0.001, 0.002)
        result = emadjust.outliers(floor.xyz, tolerance=limit, correlation="none")
        wrong += result.tolerance.passed and truth > limit
        out, gross = result.points["status"] != "accepted", abs(floor.errors) > 6 * floor.sigmas
        ours.append([abs(result.form.flatness - truth), out[floor.clean].mean(), out[gross].mean()])
        fits = [peer(floor) for peer in [lmrob] * with_r + [ransac] * peers]
        others.append([[abs(span - truth), 1 - kept[floor.clean].mean()] for span, kept in fits])
    (error, left_out, _), found = np.max(ours, axis=0), np.min(ours, axis=0)[2]
    span = " to ".join(dict.fromkeys(f"{1e3 * extreme(truths):.0f}" for extreme in (min, max)))
    cells = [name, span, f"{1e3 * error:.1f}", f"{100 * left_out:.2f}", f"{100 * found:.1f}"]
    worst = np.max(others, axis=0)
    return [*cells, str(wrong), *(f"{1e3 * e:.0f} mm, {100 * out:.1f} %" for e, out in worst)]
