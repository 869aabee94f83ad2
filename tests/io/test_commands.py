"""Files of each kind through the command line."""

import numpy as np
import pytest

from tests.io import files
from tests.io.files import WALL_NORMAL, holed, ptx_text, saved, table_of, wall, write_e57
from tests.support import SHEET_7X7, process, reference

XYZ = wall(noise=0.001).reshape(-1, 3)
JSON = ("--format", "json")


def xyz_text(xyz):
    return "".join(f"{x:.5f} {y:.5f} {z:.5f}\n" for x, y, z in xyz)


def test_e57_with_unflagged_zeros_and_a_pose_without_rotation(cli, tmp_path):
    xyz = XYZ.copy()
    xyz[[7, 90, 91]] = 0
    path = write_e57(tmp_path / "a.e57", files.cartesian(xyz), translation=(10, 20, 30))
    result = cli("fit", path, *JSON).json
    assert (result["n_points"], result["n_missing"]) == (600, 3)
    assert result["plane"]["rms"] < 0.001
    centre = np.delete(xyz, [7, 90, 91], axis=0).mean(axis=0) + np.array([10, 20, 30])
    assert result["plane"]["centroid"] == pytest.approx(centre, abs=1e-3)


def test_the_origin_is_a_point_in_plain_text(cli, tmp_path):
    result = cli("fit", saved(tmp_path / "a.xyz", "0 0 0\n1 0 0\n0 1 0\n"), *JSON).json
    assert (result["n_points"], result["n_missing"]) == (3, 0)


@pytest.mark.parametrize(
    ("counts", "warned"),
    [
        (("", ""), False),
        (("600\n", ""), False),
        (("250\n", "350\n"), False),
        (("599\n", ""), True),
        (("700\n", ""), True),
    ],
)
def test_pts_is_read_whatever_its_count_says(counts, warned, cli, tmp_path):
    text = counts[0] + xyz_text(XYZ[:250]) + counts[1] + xyz_text(XYZ[250:])
    result = cli("fit", saved(tmp_path / "a.pts", text), *JSON).json
    assert result["n_points"] == 600
    assert any("count line" in warning for warning in result["warnings"]) == warned


def test_every_scan_of_a_ptx_is_reachable(cli, tmp_path):
    path = saved(tmp_path / "a.ptx", ptx_text(wall(5, 4, 0.001)) + ptx_text(wall(6, 7, 0.001)))
    asked = cli("fit", path)
    assert asked.code == 2
    assert "--scan N" in asked.message
    assert "2: 42 points" in asked.message
    assert [cli("fit", path, "--scan", n, *JSON).json["n_points"] for n in (1, 2)] == [20, 42]


def test_several_files_as_repetitions_give_the_weights(cli, tmp_path):
    paths = [saved(tmp_path / f"{n}.ptx", ptx_text(wall(noise=0.002, seed=n))) for n in range(12)]
    result = cli("fit", *paths, "--repetitions", *JSON).json
    assert result["n_points"] == 600
    assert result["sigma0"] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("kind", ["ptx", "absent", "flagged"])
def test_missing_predicts_holes_and_not_the_sky(kind, cli, tmp_path):
    grid, holes = holed(noise=0.001)
    if kind == "ptx":
        path = saved(tmp_path / "a.ptx", ptx_text(grid))
    else:
        path = write_e57(tmp_path / "a.e57", files.grid_fields(grid, kind))
    result = cli("missing", path, "--out", "filled.csv", *JSON).json
    predicted = [entry for entry in result["missing"] if entry["prediction"] is not None]
    assert [entry["prediction"] for entry in predicted] == pytest.approx(
        wall()[holes][:, 0], abs=5e-4
    )
    table = table_of(tmp_path / "filled.csv")
    rows = np.isin(table.ids(), [entry["id"] for entry in predicted])
    corrected = np.column_stack([table.numbers(f"corrected_{axis}") for axis in "xyz"])
    np.testing.assert_allclose(corrected[rows], wall()[holes], atol=5e-4)


@pytest.mark.parametrize("suffix", [".csv", ".ply", ".las", ".laz"])
def test_written_points_give_the_same_result_again(suffix, cli, tmp_path):
    pytest.importorskip({".csv": "csv", ".ply": "plyfile"}.get(suffix, "laspy"))
    xyz = XYZ + np.array([500_000, 5_000_000, 300])
    xyz[[10, 300]] -= 0.05 * WALL_NORMAL
    path = saved(tmp_path / "a.xyz", xyz_text(xyz))
    first = cli("outliers", path, "--out", f"out{suffix}", *JSON).json
    again = cli("outliers", f"out{suffix}", *JSON).json
    assert first["outliers"] == again["outliers"] == [11, 301]
    assert again["plane"]["rms"] == pytest.approx(first["plane"]["rms"], rel=1e-6)


def test_a_pipe_gives_what_the_file_gives(cli):
    piped = process("fit", "-", *JSON, input=SHEET_7X7.read_text())
    assert f"{cli('fit', SHEET_7X7, *JSON).json['sigma0']!r}" in piped.stdout


def test_the_pump_floor_is_found_beside_its_plinth(cli):
    path = reference("scans/e57/pumpARowColumnIndexNoInvalidPoints.e57")
    result = cli("outliers", path, "--crop", "0,1,-3.1,-2.4,-2,-1.7", "--form=none", *JSON).json
    expected = np.array([-0.0173, -0.0106, 0.9998])
    assert result["n_points"] == 8109
    assert np.linalg.norm(np.cross(result["plane"]["normal"], expected)) < np.radians(0.08)
    assert result["plane"]["rms"] < 0.0018
