"""`emadjust design` as a user meets it."""

from pathlib import Path

import numpy as np
import pytest

from tests.support import ROOT
from tests.tables import column, csv_rows, table


def fit(cli, *arguments):
    return cli("design", *arguments, "--format", "json").json


@pytest.mark.parametrize(
    ("text", "flags", "levels"),
    [
        ("a/b,u,v,w p,1,2,4 q,3,5,6 r,7,9,", "", {"a": "r", "b": "w"}),
        (",u,v,w p,1,2,4 q,3,5,6 r,7,9,", "", {"row": "r", "column": "w"}),
        ("a,10,20,30 p,1,2,4 q,3,5,6 r,7,9,", "", {"a": "r", "column": "30"}),
        (
            "point,b,y 1,u,1 1,v,2 1,w,4 2,u,3 2,v,5 2,w,6 3,u,7 3,v,9",
            "--factors point,b",
            {"point": "3", "b": "w"},
        ),
    ],
)
def test_one_empty_cell_gets_the_value_of_yates_formula(cli, text, flags, levels):
    (cell,) = fit(cli, table(text), *flags.split())["missing"]
    assert (cell["id"], cell["levels"], cell["estimable"]) == (None, levels, True)
    assert cell["prediction"] == pytest.approx((3 * 16 + 3 * 10 - 37) / 4)


def test_a_cell_that_is_not_estimable_never_gets_a_number(cli):
    result = fit(cli, "--demo")
    beyond = [cell for cell in result["missing"] if not cell["estimable"]]
    assert len(beyond) == result["n_cells"] - result["n_estimable_cells"] == 15
    assert {cell[key] for cell in beyond for key in ("prediction", "se", "se_fit")} == {None}
    rows = csv_rows(cli("design", "--demo", "--format", "csv"))
    figures = [row["adjusted"] + row["se"] for row in rows if row["status"] == "not_estimable"]
    assert figures == [""] * 15
    assert result["contrasts"]["instrument"] == [["A", "C", "E"], ["B", "D"]]
    assert "instrument: B - A" not in column(result["parameters"], "name")


def test_the_observations_that_it_names_connect_the_design(cli):
    text = (ROOT / "sample_data" / "calibration.csv").read_text() + "F,T1,\nA,T7,\n"
    flags = "more.csv", "--factors", "instrument,target"
    Path("more.csv").write_text(text)
    extra = fit(cli, *flags)["connect"]
    assert len(extra) == 3
    Path("more.csv").write_text(text + "".join(f"{','.join(c.values())},0\n" for c in extra))
    result = fit(cli, *flags)
    assert (result["n_estimable_cells"], result["connect"]) == (6 * 7, [])


def test_the_report_shows_the_blocks(cli):
    lines = [line.split() for line in cli("design").out.splitlines()]
    assert ["instrument", "T1", "T3", "T4", "T2", "T5", "T6"] in lines
    assert list("C12o...") in lines
    assert list("D...12o") in lines


def test_exactly_additive_data_get_no_f_test(cli):
    result = fit(cli, table("a,u,v,w p,0.1,0.2,0.4 q,1.1,1.2,"))
    assert column(result["anova"], "F") == [None, None]
    assert result["missing"][0]["prediction"] == pytest.approx(1.4)


@pytest.mark.parametrize(("sizes", "listed"), [((150, 120), True), ((10,) * 19, False)])
def test_a_large_design_keeps_a_short_report(cli, sizes, listed):
    generator = np.random.default_rng(0)
    levels = generator.integers(sizes, size=(2000, len(sizes)))
    names = ",".join(f"f{k}" for k in range(len(sizes)))
    rows = np.column_stack([levels, levels[:, 0] + generator.normal(size=2000)])
    np.savetxt("large.csv", rows, "%g", ",", header=f"{names},y", comments="")
    assert 30 < len(cli("design", "large.csv", "--factors", names).out.splitlines()) < 150
    result = fit(cli, "large.csv", "--factors", names)
    assert result["n_estimable_cells"] == np.prod(sizes, dtype=object)
    assert len(result["missing"]) == listed * (result["n_cells"] - result["n_observed_cells"])
    assert result["sigma0"] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("text", "flags", "code", "words"),
    [
        ("a,u,v p,1,2 q,3,", "", 1, "no residual degrees of freedom"),
        ("a,b,y p,u,1 q,v,2", "", 2, "name its --factors"),
        ("a,b,y p,u,1 q,v,2", "--response y", 2, "--response needs --factors"),
        ("a,b,y p,u,1 q,v,2", "--factors a", 2, "two columns or more"),
        ("a,b,y p,u,1 q,v,2", "--factors a,a", 2, "twice"),
        ("a,b,y p,u,1 q,v,2", "--factors a,b --response b", 2, "another use"),
        ("a,b,y p,u,1 q,,2", "--factors a,b", 2, "line 3, column b"),
        ("a,b,y p,u, q,v,", "--factors a,b", 2, "no observations"),
    ],
)
def test_refusals_name_the_cause(cli, text, flags, code, words):
    outcome = cli("design", table(text), *flags.split())
    assert (outcome.code, outcome.out) == (code, "")
    assert words in outcome.message
