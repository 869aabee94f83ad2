"""What `compare` finds between two epochs, on planted truth and on a real floor."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import emadjust
from emadjust.io.options import ReadOptions
from emadjust.io.read import read_scan
from emadjust.scan.synthetic.pair import Wall, scan_twice
from emadjust.scan.synthetic.room import Layout, room
from tests.support import reference


def pair_of(seed=0, count=8000, **wall):
    return scan_twice(Wall(count=count, **wall), np.random.default_rng(seed))


def changed_by(rise, **options):
    """The wall moves towards the room, which is along −y, by rise(x, z)."""
    pair = pair_of()
    pair.after[:, 1] -= rise(pair.after[:, 0], pair.after[:, 2])
    return emadjust.compare(pair.before, pair.after, **options)


def bell(height, width, at=(0.5, 0.2)):
    return lambda x, z: height * np.exp(-((x - at[0]) ** 2 + (z - at[1]) ** 2) / (2 * width**2))


def panel(height, side):
    return lambda x, z: height * ((abs(x - 0.5) < side / 2) & (abs(z) < side / 2))


def test_a_wavy_wall_with_correlated_errors_strays_and_a_box_is_unchanged():
    pair = pair_of(waves=0.003, correlated=0.0005, box=True, strays=0.01)
    change = emadjust.compare(pair.before, pair.after).change
    assert (change.status, change.regions, change.changed_share) == ("unchanged", (), 0)
    assert change.correlated_sd == pytest.approx(0.0007, rel=0.3)
    (box,) = change.obstructions
    assert (box.epoch, box.doubtful) == ("after", False)
    assert box.centre == pytest.approx(pair.box_centre, abs=0.05)
    assert box.height == pytest.approx(0.3, abs=0.005)
    assert change.area_before_only == pytest.approx(0.36, rel=0.3)
    assert change.area == pytest.approx(12 - 0.36, rel=0.05)


@pytest.mark.parametrize(
    "wall", [{"bulge": 0.0015}, {"bulge": -0.006, "correlated": 0.0005, "waves": 0.003}]
)
def test_a_bulge_is_found_within_its_intervals(wall):
    pair = pair_of(count=20_000, **wall)
    change = emadjust.compare(pair.before, pair.after, level=0.99).change
    (region,) = change.regions
    assert change.status == "changed"
    assert region.lower < wall["bulge"] < region.upper
    assert region.size_sd < abs(wall["bulge"]) / 5
    assert np.linalg.norm((region.centre - pair.bulge_centre)[[0, 2]]) < 3 * region.centre_sd < 0.4
    assert change.changed_share == pytest.approx(region.area / change.area)


@pytest.mark.parametrize(("height", "width"), [(0.08, 0.3), (-0.03, 0.12), (0.03, 0.9)])
def test_a_large_smooth_change_is_neither_clutter_nor_error(height, width):
    change = changed_by(bell(height, width)).change
    assert change.status == "changed"
    assert change.regions[0].size == pytest.approx(height, rel=0.15)
    assert change.regions[0].centre[::2] == pytest.approx((0.5, 0.2), abs=0.06)


def test_a_change_that_grows_to_the_edge_is_placed_on_the_wall():
    (region,) = changed_by(lambda x, z: 0.02 * np.maximum(x - 0.8, 0)).change.regions
    assert 1.6 < region.centre[0] < 2.1
    assert abs(region.centre[2]) < 1.6
    assert region.size == pytest.approx(0.024, abs=0.004)


def test_several_changes_do_not_hide_each_other():
    bells = [
        bell(0.008, 0.25, (-1.2, 0.6)),
        bell(-0.007, 0.25, (0, -0.7)),
        bell(0.006, 0.25, (1.2, 0.6)),
    ]
    change = changed_by(lambda x, z: sum(each(x, z) for each in bells)).change
    assert [each.size for each in change.regions] == pytest.approx(
        [0.008, -0.007, 0.006], abs=0.001
    )


@pytest.mark.parametrize(
    ("height", "side"),
    [(0.003, 0.8), (0.007, 0.8), (-0.012, 0.8), (0.03, 0.8), (-0.07, 0.6), (0.01, 0.2)],
)
def test_a_sharp_edged_change_is_never_passed(height, side):
    result = changed_by(panel(height, side))
    change = result.change
    sizes = [each.height for each in change.obstructions if each.doubtful]
    sizes += [each.size for each in change.regions]
    assert result.failed("change")
    assert sizes[0] == pytest.approx(height, rel=0.3)


def test_a_change_all_over_is_not_put_down_to_the_scanner_in_silence():
    def ripples(x, z):
        return 0.006 * np.sin(9 * x) * np.sin(8 * z)

    assert changed_by(ripples).failed("change")
    assert changed_by(ripples, correlation="none").change.status == "changed"


def test_shift_and_tilt_are_tested_against_the_registration():
    def leaning(x, z):
        return 0.004 + 0.002 * z

    untested = changed_by(leaning).change
    assert (untested.status, untested.doubts, untested.regions) == ("undecided", ("movement",), ())
    assert untested.offset_significant is None
    assert untested.offset == pytest.approx(0.004, abs=1.5e-4)
    assert untested.tilt == pytest.approx(2, abs=4 * untested.tilt_sd)
    assert untested.tilt_direction == pytest.approx((0, 0, 1), abs=0.06)
    tight, loose = (changed_by(leaning, registration=sd).change for sd in ("0.5mm", "3mm"))
    assert (tight.status, tight.offset_significant, tight.tilt_significant) == (
        "changed",
        True,
        True,
    )
    assert (loose.status, loose.offset_significant) == ("unchanged", False)
    assert loose.offset_limit == pytest.approx(1.96 * 0.003, rel=0.01)


def test_the_pose_and_the_order_of_the_epochs_do_not_matter():
    pair = pair_of(bulge=0.006, width=0.3)
    (plain,) = emadjust.compare(pair.before, pair.after).change.regions
    turn, shift = Rotation.from_euler("z", 45, degrees=True), np.array([5e5, 5.4e6, 300.0])
    after, before = (turn.apply(xyz) + shift for xyz in (pair.after, pair.before))
    (moved,) = emadjust.compare(after, before, scanner=tuple(shift)).change.regions
    assert moved.size == pytest.approx(-plain.size, abs=plain.size_sd)
    assert moved.area == pytest.approx(plain.area, rel=0.25)
    assert moved.centre - shift == pytest.approx(turn.apply(plain.centre), abs=0.02)


def test_moved_furniture_is_no_change_of_the_floor_and_a_whole_room_is_not_passed():
    before, after = (
        room(30_000, Layout((6.0, 4.0, 2.7), furniture=4, stations=k), np.random.default_rng(k)).xyz
        for k in (1, 2)
    )
    floor = emadjust.compare(before, after, surface="floor").change
    assert floor.status == "unchanged"
    assert min(floor.area_before_only, floor.area_after_only) > 0.2
    assert "unsound" in emadjust.compare(before, after).change.doubts


def test_duplicates_add_no_precision():
    pair = pair_of()
    once = emadjust.compare(pair.before, pair.after).change
    twice = emadjust.compare(np.tile(pair.before, (3, 1)), np.tile(pair.after, (3, 1))).change
    assert not twice.regions
    assert twice.detectable == pytest.approx(once.detectable, rel=0.1)


def test_a_form_that_is_displaced_along_the_wall_is_named():
    pair = pair_of(waves=0.015)
    warnings = emadjust.compare(pair.before, pair.after + np.array([0.2, 0, 0])).warnings
    assert any("not registered" in each and "along the surface" in each for each in warnings)


@pytest.mark.parametrize("height", [0, 0.006])
def test_the_odd_and_even_columns_of_a_real_floor(height):
    path = reference("scans/e57/pumpARowColumnIndexNoInvalidPoints.e57")
    scan = read_scan([str(path)], ReadOptions(crop=(-9, 9, -9, 9, -2, -1.7)))
    odd, even = (scan.xyz[scan.column % 2 == k] for k in (1, 0))
    at = (-0.1, -2.6)
    even[:, 2] += bell(height, 0.3, at)(even[:, 0], even[:, 1])
    change = emadjust.compare(odd, even).change
    assert change.status == ("changed" if height else "unchanged")
    assert len(change.regions) == bool(height)
    for region in change.regions:
        assert region.size == pytest.approx(height, abs=3 * region.size_sd)
        assert region.centre[:2] == pytest.approx(at, abs=0.1)


def test_the_wide_humps_of_an_error_are_not_called_a_change(monkeypatch):
    monkeypatch.setattr("emadjust.scan.synthetic.pair.KERNEL", 0.3)
    pairs = [pair_of(seed, 3000, correlated=0.0005) for seed in range(6)]
    changes = [emadjust.compare(pair.before, pair.after).change for pair in pairs]
    humped = [change for change in changes if "humps" in change.doubts]
    assert len(humped) >= 2 and all(c.regions and c.status == "undecided" for c in humped)
    assert sum(change.status == "changed" for change in changes) <= 1
    # Such a field shifts this wall by 0.2 mm, and the noise by 0.05.
    assert all(change.offset_sd > 0.00015 for change in humped)
