"""Units of length, against their legal definitions."""

import pytest

from emadjust.scan.units import factor, parse_length, unit_named, unit_of_size


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("3mm", "m", 0.003),
        ("0.25", "ft", 0.25),
        (2, "mm", 2.0),
        ("1/8 in", "mm", 3.175),
        ('12"', "ft", 1.0),
        ("50um", "mm", 0.05),
        ("50 μm", "µm", 50.0),
        ("3937 US survey feet", "m", 1200.0),
        ("-1e3Metres", "km", -1.0),
    ],
)
def test_a_length_in_another_unit(text, unit, value):
    assert parse_length(text).to(unit) == value
    assert parse_length(str(parse_length(text))) == parse_length(text)


@pytest.mark.parametrize("text", ["", "mm", "3 parsec", "1/0in", "3,5mm", "3mm4", "nan"])
def test_what_is_no_length(text):
    with pytest.raises(ValueError, match="length"):
        parse_length(text)


def test_the_two_feet_are_told_apart():
    assert (unit_of_size(0.3048), unit_of_size(0.3048006096)) == ("ft", "ftUS")
    assert (unit_named("Foot_US"), unit_named("us-ft"), unit_named("Feet")) == (
        "ftUS",
        "ftUS",
        "ft",
    )
    assert factor("ftUS", "ft") == pytest.approx(1.000002, abs=1e-11)
    assert unit_of_size(0.2011678) is None
