"""`emadjust mixture` as a user meets it."""

import numpy as np
import pytest

from tests.tables import column, csv_rows, table


def fit(cli, *arguments):
    return cli("mixture", *arguments, "--format", "json").json


def wall(separator=",", header="x,y,z,intensity\n", name="wall.csv"):
    """200 points, of which the 60 with the highest x are bright."""
    generator = np.random.default_rng(0)
    x, bright = np.arange(200) / 100, np.arange(200) >= 140
    intensity = np.rint(generator.normal(np.where(bright, 900, 300), 30))
    points = np.column_stack([x, np.full(200, 5.0), generator.random(200), intensity])
    np.savetxt(name, points, "%g", separator, header=header.strip(), comments="")
    return name


def test_the_sample_holds_its_two_materials(cli):
    result = fit(cli, "--demo", "--level", 0.999)
    assert min(result["selection"], key=lambda each: each["bic"])["components"] == 2
    for parameter, truth in zip(result["parameters"], (0.7, 620, 45, 0.3, 810, 60), strict=True):
        assert parameter["lower"] < truth < parameter["upper"]
    assert sum(column(result["components"], "count")) == 400


@pytest.mark.parametrize("layout", [(), (" ", "", "wall.xyz"), (" ", "200", "wall.pts")])
def test_a_scan_gives_its_intensities(cli, layout):
    rows = csv_rows(cli("mixture", wall(*layout), "--components", 2, "--format", "csv"))
    assert column(rows, "component") == ["1"] * 140 + ["2"] * 60
    assert column(rows, "id") == [str(number) for number in range(1, 201)]


def test_a_crop_keeps_one_material(cli):
    result = fit(cli, wall(), "--crop", "1.395,3,0,9,0,9")
    assert result["n_points"] == 60
    assert column(result["components"], "mean") == pytest.approx([900], abs=12)


def test_bic_splits_counts_from_two_processes(cli):
    name = table("count 2 6 5 6 7 21 16 24 18 21")
    result = fit(cli, name, "--family", "poisson")
    assert column(result["components"], "mean") == pytest.approx([5.2, 20], abs=0.05)


def test_one_component_is_the_mean_and_blanks_stay_blank(cli):
    name = table("id,y a,1 b, c,2 d,6")
    result = fit(cli, name, "--components", 1)
    (only,) = result["components"]
    sd = np.std([1, 2, 6])
    assert (only["mean"], only["sd"], only["mean_se"]) == pytest.approx((3, sd, sd / 3**0.5))
    rows = csv_rows(cli("mixture", name, "--components", 1, "--format", "csv"))
    assert (result["n_missing"], column(rows, "probability_1")) == (1, ["1", "", "1", "1"])


@pytest.mark.parametrize(
    ("text", "flags", "code", "words"),
    [
        ("n 1 -2 3", "--family poisson", 2, "line 3, column n: '-2' is negative"),
        ("n 1 2.5 3", "--family poisson", 2, "fractional"),
        ("n 1 1 2 2", "--family poisson --components 3", 1, "than distinct values (2)"),
        ("n 1 1 2 2", "--components 2", 1, "no variance"),
        ("n 4 4 4", "", 1, "all values are equal"),
        ("n 1 2 3 4 5 90 90 90", "--components 2", 1, "collapsing"),
        ("a,b 1,2 3,4", "", 2, "--response"),
        ("a,b 1, 3,", "--response b", 2, "no values"),
        ("n 1 2 3", "--family poisson --common-variance", 2, "--common-variance needs"),
        ("n 1 2 3", "--family exponential", 2, "--family"),
    ],
)
def test_refusals_name_the_cause(cli, text, flags, code, words):
    outcome = cli("mixture", table(text), *flags.split())
    assert (outcome.code, outcome.out) == (code, "")
    assert words in outcome.message


def test_a_column_of_two_values_is_named_as_such(cli):
    name = table("v" + " 1" * 30 + " 5" * 10)
    verdict = cli("mixture", name).out.splitlines()[1]
    assert verdict == "v holds only 2 values: 1 (75.0 %) and 5 (25.0 %)."
    assert fit(cli, name)["levels"] == [{"value": 1, "count": 30}, {"value": 5, "count": 10}]
    assert "1 (30×) and 5 (10×)" in cli("mixture", name, "--components", 2).message
    assert fit(cli, "--demo", "--components", 2).get("levels") is None


@pytest.mark.parametrize(("flag", "mean"), [("--surface=floor", 300), ("--near=1,3,1", 900)])
def test_a_chosen_surface_gives_its_own_intensities(cli, flag, mean):
    rng = np.random.default_rng(0)
    (along, across), noise = rng.uniform(0, 3, (2, 3000)), rng.normal(0, 0.001, 3000)
    floor = np.column_stack([along, across, noise, rng.normal(300, 20, 3000)])
    wall = np.column_stack([along, 3 + noise, across, rng.normal(900, 20, 3000)])
    rows = np.vstack([floor, wall])
    np.savetxt("room.csv", rows, "%g", ",", header="x,y,z,intensity", comments="")
    result = fit(cli, "room.csv", flag, "--components", 1)
    assert column(result["components"], "mean") == pytest.approx([mean], abs=30)
    assert "is for scans" in cli("mixture", "room.csv", flag, "--response=intensity").message


def test_much_overlap_on_few_values_names_the_common_variance(cli):
    rng = np.random.default_rng(0)
    np.savetxt("v.csv", rng.normal(2.5 * (np.arange(100) < 40)), header="v", comments="")
    assert "--common-variance" in fit(cli, "v.csv", "--components", 2)["warnings"][0]
    assert not fit(cli, "v.csv", "--components", 2, "--common-variance")["warnings"]
