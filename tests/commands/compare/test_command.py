"""`compare` on the command line: files, series, outputs and refusals."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import emadjust
from emadjust.scan.synthetic.pair import Wall, scan_twice
from tests.support import write_table


def scans(seed=0, **wall):
    pair = scan_twice(Wall(count=3000, **wall), np.random.default_rng(seed))
    return pair.before, pair.after


def in_millimetres(path, xyz):
    write_table(path, {f"{axis} [mm]": 1000 * xyz[:, k] for k, axis in enumerate("xyz")})


def test_the_sample_leads_with_the_answer_and_gives_every_output(cli):
    outcome = cli(
        "compare", "--demo", "--fail-on=change", "--out=c.html", "--out=c.csv", "--out=c.ply"
    )
    assert outcome.code == 3
    assert outcome.out.split("\n\n")[0].count("1 region has changed") == 1
    assert "cannot be told from a registration error" in " ".join(outcome.out.split())
    assert max(map(len, outcome.out.splitlines())) <= 80
    page = Path("c.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Detectable change", "What each epoch saw"))
    assert "cannot be told from a registration error" in page
    rows = list(csv.DictReader(Path("c.csv").read_text(encoding="utf-8").splitlines()))
    assert np.mean([float(r["difference"]) for r in rows if r["region"] == "1" and r["sd"]]) > 0.001
    assert {r["difference"] for r in rows if r["seen_after"] == "0"} == {""}
    assert f"element vertex {len(rows)}".encode() in Path("c.ply").read_bytes()


def test_a_simulated_pair_gives_its_truth(cli):
    flags = "--pair --points=10000 --bulge=-8mm --bulge-width=30cm --shift=3mm --box --out=w.csv"
    assert cli("simulate", *flags.split()).code == 0
    truth = json.loads(Path("w.truth.json").read_text(encoding="utf-8"))
    result = cli("compare", "w-before.csv", "w-after.csv", "--format=json").json
    (region,), (planted,) = result["change"]["regions"], truth["regions"]
    assert result["normal"] == truth["normal"]
    assert region["size"] == pytest.approx(planted["size"], abs=3 * region["size_sd"])
    assert region["centre"] == pytest.approx(planted["centre"], abs=0.05)
    assert result["change"]["offset"] == pytest.approx(truth["offset"], abs=3e-4)
    assert "needs --pair" in cli("simulate", "--bulge=3mm").message


def test_a_series_compares_each_epoch_with_the_first(cli):
    first, bulged = scans(bulge=0.008)
    for name, xyz in (("may", first), ("june", bulged), ("july", scans(1)[1])):
        write_table(f"{name}.csv", xyz)
    outcome = cli(
        "compare",
        "may.csv",
        "june.csv",
        "july.csv",
        "--fail-on=change",
        "--out=s.json",
        "--out=s.png",
    )
    assert outcome.code == 3
    assert "in june.csv" in outcome.message
    assert max(map(len, outcome.out.splitlines())) <= 80
    result = json.loads(Path("s.json").read_text(encoding="utf-8"))
    statuses = [(each["source"], each["status"]) for each in result["series"]]
    assert statuses == [("june.csv", "changed"), ("july.csv", "unchanged")]
    assert result["change"] == result["series"][-1]
    assert cli("compare", "may.csv", "july.csv", "--fail-on=change").code == 0


def test_units_are_converted_and_a_crop_is_in_the_first_files(tmp_path):
    before, after = scans(bulge=0.008, width=0.3)
    in_millimetres(tmp_path / "after.csv", after)
    options = {"crop": (-1.5, 1.5, 5, 6, None, None), "registration": "1mm"}
    same = emadjust.compare(before, after, **options).change
    mixed = emadjust.compare(before, tmp_path / "after.csv", **options)
    assert "converted to m" in mixed.choices["Unit"]
    assert mixed.change.area == pytest.approx(same.area) == pytest.approx(9, rel=0.1)
    assert mixed.change.regions[0].size == pytest.approx(same.regions[0].size, rel=1e-3)
    back = emadjust.compare(tmp_path / "after.csv", before, registration="1mm")
    assert (back.unit, back.settings["registration"]) == ("mm", 1)
    assert back.change.regions[0].size == pytest.approx(-8, abs=1)


@pytest.mark.parametrize("choice", [{"surface": 1}, {"near": (0, 5.4, 0)}])
def test_the_same_surface_is_chosen_where_the_numbers_differ(tmp_path, choice):
    """The second epoch also sees a floor, which is larger than the wall."""
    before, after = scans(bulge=0.008, width=0.3)
    rng = np.random.default_rng(0)
    floor = rng.uniform((-3, 0, 0), (3, 5.4, 0), (8000, 3)) + rng.normal(
        (0, 0, -1.5), 0.002, (8000, 3)
    )
    in_millimetres(tmp_path / "room.csv", np.vstack([after, floor]))
    result = emadjust.compare(before, tmp_path / "room.csv", **choice)
    assert "before: 1: wall" in result.choices["Surface"]
    assert "room.csv: 2: wall" in result.choices["Surface"]
    assert [each.size for each in result.change.regions] == pytest.approx([0.008], abs=0.0015)


@pytest.mark.parametrize(
    ("move", "flags", "words"),
    [
        (lambda xyz: xyz + np.array([10, 0, 0]), [], "do not overlap"),
        (lambda xyz: xyz + np.array([3.8, 0, 0]), [], "hardly overlap"),
        (lambda xyz: xyz + np.array([0, 0.5, 0]), [], "not registered"),
        (lambda xyz: xyz + np.array([0, 0.5, 0]), ["--surface=1"], "not registered"),
        (Rotation.from_euler("z", 6, degrees=True).apply, [], "at 6.0° to each other"),
        (Rotation.from_euler("z", 90, degrees=True).apply, [], "at 90.0° to each other"),
        (lambda xyz: 1000 * xyz, [], "if their units differ"),
        (lambda xyz: xyz[::100], [], "b.csv: too few points"),
    ],
)
def test_scans_that_cannot_be_compared_are_refused(cli, move, flags, words):
    before, after = scans()
    outcome = cli(
        "compare", write_table("a.csv", before), write_table("b.csv", move(after)), *flags
    )
    assert (outcome.code, outcome.out) == (1, "")
    assert words in outcome.message


def test_one_file_is_not_a_comparison(cli):
    write_table("a.csv", scans()[0])
    alone, twice = cli("compare", "a.csv"), cli("compare", "a.csv", "a.csv", "--format=json")
    assert alone.code == 2
    assert "needs two scans" in alone.message
    assert "named twice" in twice.json["warnings"][0]
