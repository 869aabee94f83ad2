"""Time `censored`, `mixture` and `design` on synthetic tables, beside a peer on the same file.

Usage: python benchmarks/tables.py [--scale 0.1]
Times are of whole processes on one thread: start, reading, fitting and output. A peer that is not
installed is left out. The exit code is 1 if a target is missed.
"""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from processes import EMADJUST, measure

MOST_SECONDS = 10
MOST_GROWTH = 6
"""Of the time, for four times the rows. Linear growth gives 4 or, with start-up, less."""

SURVREG = """d <- read.csv(commandArgs(TRUE), colClasses = "numeric"); library(survival)
print(summary(survreg(Surv(y, 1 - censored) ~ a + b, d, dist = "{}")))"""
# The tolerance is tightened, since the default of 1e-3 stops far short of the maximum.
SKLEARN = """import sys, pandas, sklearn.mixture as m
print(m.GaussianMixture(3, tol=1e-8, max_iter=9999, random_state=0)
    .fit(pandas.read_csv(sys.argv[1])).means_)"""
LM = """d <- read.csv(commandArgs(TRUE)); d$a <- factor(d$a); d$b <- factor(d$b)
print(drop1(lm(y ~ a + b, d), test = "F"))"""


def regression(family):
    def make(generator, rows):
        a, b = generator.normal(size=(2, rows))
        mean = 1 + a - 0.5 * b
        y = generator.normal(mean) if family == "normal" else generator.exponential(np.exp(mean))
        limit = np.quantile(y, 0.7)
        return {"y": np.minimum(y, limit), "censored": y > limit, "a": a, "b": b}

    return make


def normals(generator, rows):
    part = generator.choice(3, rows, p=[0.5, 0.3, 0.2])
    return {"y": generator.normal(np.array([0, 3, 7])[part], np.array([1, 0.8, 1.5])[part])}


def counts(generator, rows):
    return {"y": generator.poisson(np.where(generator.random(rows) < 0.36, 1.26, 2.66))}


def two_way(generator, rows, levels=None):
    """With 20 observations to a level, unless the levels are given."""
    a, b = generator.integers(levels or rows // 20, size=(2, rows))
    return {"a": a, "b": b, "y": np.sin(a) + np.cos(b) + generator.normal(size=rows)}


def in_r(script):
    return ["Rscript", "-e", script.replace("\n", "; ")] if shutil.which("Rscript") else None


def cases():
    """Name, data, rows, arguments, the peer's name and its command."""
    censored = "censored --response y --censored censored --predictors a,b --family"
    sklearn = [sys.executable, "-c", SKLEARN] if find_spec("sklearn") else None
    million, design = 1_000_000, "design --factors a,b"
    for family, name in (("normal", "gaussian"), ("exponential", "exponential")):
        peer = "R survreg", in_r(SURVREG.format(name))
        yield f"censored, {family}", regression(family), million, f"{censored} {family}", *peer
    yield "mixture, 3 normal", normals, million, "mixture --components 3", "scikit-learn", sklearn
    yield "mixture, 2 Poisson", counts, million, "mixture --components 2 --family poisson", "", None
    yield "design, sparse", two_way, 20_000, design, "R lm", in_r(LM)
    yield "design, 100 × 100", partial(two_way, levels=100), million, design, "", None


def write(path, columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.9g", ",", header=",".join(columns), comments="")


def seconds(command):
    return measure(command).seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1.0, help="a share of the full sizes")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    print("| Case | Rows | Report [s] | JSON [s] | A quarter [s] | Peer | Peer [s] | Ratio |")
    print("|---" * 8 + "|")
    missed = []
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "table.csv"))
        for name, make, rows, arguments, peer_name, peer in cases():
            rows = int(rows * options.scale)
            command = [*EMADJUST, *arguments.split(), path]
            write(path, make(np.random.default_rng(0), rows // 4))
            quarter = seconds(command)
            write(path, make(np.random.default_rng(0), rows))
            report, json = seconds(command), seconds([*command, "--format", "json"])
            rival = "– | – | –"
            if peer and not options.no_peers:
                taken = seconds([*peer, path])
                rival = f"{peer_name} | {taken:.1f} | {report / taken:.2f}"
            times = f"{report:.1f} | {json:.1f} | {quarter:.1f}"
            print(f"| {name} | {rows:,} | {times} | {rival} |", flush=True)
            if max(report, json) > MOST_SECONDS or report > MOST_GROWTH * quarter:
                missed.append(name)
    if missed:
        sys.exit(f"Too slow, or growing too fast: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
