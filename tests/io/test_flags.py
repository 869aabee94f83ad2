"""What a message or a warning advises is typed as it stands, and gives the planted result."""

import re

import numpy as np
import pytest

import emadjust
from tests.io import files
from tests.io.files import lines_of, ramp, saved

RAMP = ramp(60) + np.array([1000, 5000, 100])
NORMAL = [-np.sin(np.radians(5)), 0, np.cos(np.radians(5))]
JSON = ("--format", "json")


def advice(words, flag):
    return re.search(rf"{flag} [^\s;]+", words)[0].rstrip(",.").split()


@pytest.mark.parametrize(
    "form",
    [
        "{n},{1:.3f},{0:.3f},{2:.3f},SLAB",
        "{1:.3f} {0:.3f} {2:.3f} TOP",
        "{n},SLAB,{1:.3f},{0:.3f},{2:.3f}",
    ],
)
def test_the_northing_first(form, cli, tmp_path):
    path = saved(tmp_path / "a.txt", lines_of(RAMP, form))
    (warning,) = cli("fit", path, *JSON).json["warnings"]
    result = cli("fit", path, *advice(warning, "--columns"), *JSON).json
    assert result["plane"]["normal"] == pytest.approx(NORMAL, abs=1e-3)
    assert not result["warnings"]


def test_an_order_by_letters(cli, tmp_path):
    path = saved(tmp_path / "a.txt", lines_of(RAMP, "{n},{1:.3f},{0:.3f},{2:.3f},7"))
    result = emadjust.fit(path, columns="pnezd")
    assert result.settings["columns"] == {"point": "1", "y": "2", "x": "3", "z": "4"}
    assert result.points["id"][0] == 101
    assert "an order such as PNEZD" in cli("fit", path, "--columns", "PNNZ").message


@pytest.mark.parametrize("unit", [(), ("--unit", "m")])
def test_degrees_are_asked_about(unit, cli, tmp_path):
    pytest.importorskip("pyproj")
    path = saved(tmp_path / "a.xyz", lines_of(files.in_degrees(ramp()), "{:.9f} {:.9f} {:.4f}"))
    asked = cli("outliers", path, "--tolerance", "3mm", *unit)
    assert asked.code == 2
    cure = advice(asked.message, "--geographic")
    result = cli("outliers", path, "--tolerance", "3mm", *unit, *cure, *JSON).json
    assert result["plane"]["tilt"] == pytest.approx(5, abs=0.01)
    assert result["plane"]["rms"] == pytest.approx(0.002, rel=0.15)
    assert "east, north and up" in result["choices"]["Frame"]


@pytest.mark.parametrize("rows", ["1003,5004,-9999\n" * 3, "0,0,0\n" * 2, "1003,5004,0\n" * 3])
def test_no_data_is_named_and_declared(rows, cli, tmp_path):
    path = saved(tmp_path / "a.csv", "x,y,z\n" + lines_of(RAMP) + rows)
    cure = advice(cli("fit", path, *JSON).json["warnings"][0], "--no-data")
    result = cli("fit", path, *cure, *JSON).json
    assert result["n_missing"] == rows.count("\n")
    assert result["plane"]["normal"] == pytest.approx(NORMAL, abs=1e-3)
    assert "declared" in result["choices"]["No data"]
    assert not any("--no-data" in warning for warning in result["warnings"])
    assert cli("fit", path, "--no-data", "none", *JSON).json["n_missing"] == 0


def test_no_data_in_python():
    table = {"dose": np.arange(8.0), "gain": np.array([1, 3, 5, -1, 9, 11.1, 13, -1])}
    result = emadjust.fit(table, response="gain", predictors="dose", no_data=-1)
    assert result.n_missing == 2
    assert result.parameters[1].value == pytest.approx(2, abs=0.02)


def test_a_las_file_s_standard_fields_can_be_named(cli, tmp_path):
    files.rich_las(tmp_path / "a.las", RAMP)
    scan = cli("fit", "a.las", "--columns", "intensity=green", *JSON).json
    assert scan["choices"]["Columns"].endswith("intensity = green")
    table = cli("fit", "a.las", "--response", "red", "--predictors", "green", *JSON).json
    assert table["parameters"][1]["value"] == pytest.approx(300)


def test_a_matrix_is_named_and_read_with_its_spacing(cli, tmp_path):
    heights = 0.012 * np.arange(9) + 0.003 * np.arange(7)[::-1, None]
    heights += np.random.default_rng(0).normal(0, 0.0005, heights.shape)
    np.savetxt(tmp_path / "a.csv", heights, "%.4f", ",")
    assert "7 × 9 heights" in cli("fit", "a.csv").message
    result = cli("fit", "a.csv", "--matrix", "60cm,0.3", *JSON).json
    assert [each["value"] for each in result["parameters"][1:]] == pytest.approx(
        [0.02, 0.01], abs=3e-4
    )
    assert "0.6 × 0.3 m apart" in result["choices"]["Matrix"]
    in_python = emadjust.fit(heights.round(4), matrix=(0.6, 0.3))
    assert in_python.plane.rms == pytest.approx(result["plane"]["rms"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--matrix 1,2,3", "one spacing"),
        ("--matrix 1", "has columns for x, y and z"),
        ("--no-data none,5", "none alone"),
        ("--geographic lonlat", "is no longitude"),
        ("--geographic lonlat --response z", "has no meaning for a table"),
    ],
)
def test_flags_that_do_not_fit_the_file(flags, words, cli, tmp_path):
    outcome = cli("fit", saved(tmp_path / "a.csv", "x,y,z\n" + lines_of(RAMP)), *flags.split())
    assert outcome.code == 2
    assert words in outcome.message
