"""Write the synthetic samples of `censored`, `mixture` and `design`.

Usage: python sample_data/make_tables.py [FOLDER ...]
Without a folder, it writes here.
"""

import sys
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent


def ranges(generator):
    """A gap sensor on a settling joint: 11 mm + 0.1 mm a day, sd 0.6 mm. It reads up to 15 mm."""
    days = np.arange(0, 60, 2)
    gaps = 11 + 0.1 * days + generator.normal(0, 0.6, len(days))
    cells = [f"{gap:.2f}" if gap <= 15 else ">15" for gap in gaps]
    return ["day,gap [mm]", *(f"{day},{cell}" for day, cell in zip(days, cells, strict=True))]


def intensities(generator):
    """A wall of brick (70 %, 620 ± 45) and mortar (30 %, 810 ± 60)."""
    mortar = generator.random(400) < 0.3
    values = generator.normal(np.where(mortar, 810, 620), np.where(mortar, 60, 45))
    return ["point,intensity", *(f"{n},{value:.0f}" for n, value in enumerate(values, 1))]


def calibration(generator):
    """Distance errors of five instruments on six targets, sd 0.15 mm, by two separate crews."""
    instruments = {"A": 0.0, "B": 1.2, "C": -0.6, "D": 0.5, "E": -0.9}
    targets = {"T1": 0.3, "T2": -0.8, "T3": 1.1, "T4": 0.0, "T5": -0.4, "T6": 0.7}
    visits = {"A": "1 1 3 4", "B": "2 2 5 6", "C": "1 3 3 6", "D": "2 5 5", "E": "3 4 4 1"}
    spoilt = {("C", "T6"), ("E", "T1")}
    lines = ["instrument,target,error [mm]"]
    for instrument, numbers in visits.items():
        for target in (f"T{number}" for number in numbers.split()):
            error = instruments[instrument] + targets[target] + generator.normal(0, 0.15)
            cell = "" if (instrument, target) in spoilt else f"{error:.2f}"
            lines.append(f"{instrument},{target},{cell}")
    return lines


def main(folders):
    for seed, make in enumerate((ranges, intensities, calibration)):
        text = "\n".join(make(np.random.default_rng(seed))) + "\n"
        for folder in folders:
            Path(folder, f"{make.__name__}.csv").write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main(sys.argv[1:] or [HERE])
