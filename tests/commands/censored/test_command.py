"""`emadjust censored` as a user meets it."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from tests.support import ROOT
from tests.tables import column, csv_rows, table

TIMES = ["10.12", "6.92", None, "0.38", "0.67", "3.80", "3.77", "1.74", None, "0.35"]


def chains(header, measured, censored):
    rows = ((measured if t else censored).format(t=t, n=n) for n, t in enumerate(TIMES, 1))
    return table(" ".join([header, *rows]))


def fit(cli, *arguments):
    return cli("censored", *arguments, "--format", "json").json


@pytest.mark.parametrize(
    ("layout", "flags"),
    [
        (("chain,time", "{n},{t}", "{n},"), "--response time --limit 15"),
        (("time", "{t}", ""), "--limit 15"),
        (("time", "{t}", "NA"), "--limit 15"),
        (("time", "{t}", "15"), "--limit 15"),
        (("time", "{t}", ">15"), ""),
        (("time,held", "{t},no", "15,YES"), "--censored held"),
        (("time,held", "{t},", "15,right"), "--censored held"),
        (("time,censored", "{t},0", "15,1"), ""),
        (("from,to", "{t},{t}", "15,"), "--lower from --upper to"),
        (("lower,upper", "{t},{t}", "15,Inf"), ""),
    ],
)
def test_every_way_to_write_the_chains_gives_their_mean(cli, layout, flags):
    result = fit(cli, chains(*layout), "--family", "exponential", *flags.split())
    assert result["mean"] == pytest.approx(57.75 / 8, rel=1e-12)
    assert column(result["censored"], "id") == [3, 9]
    assert column(result["censored"], "expected") == pytest.approx([15 + 57.75 / 8] * 2)
    assert result["ignoring_censored"]["mean"] == pytest.approx(27.75 / 8)


@pytest.mark.parametrize(
    ("layout", "flags"),
    [
        (("time", "-{t}", "<-15"), ""),
        (("id,time", "{n},-{t}", "{n},"), "--limit -15"),
        (("time,flag", "-{t},0", "-15,1"), "--censored flag --side left"),
        (("lower,upper", "-{t},-{t}", ",-15"), ""),
    ],
)
def test_censoring_on_the_left_mirrors_that_on_the_right(cli, layout, flags):
    right = fit(cli, chains("time", "{t}", ">15"))
    left = fit(cli, chains(*layout), *flags.split())
    assert left["counts"] == {"exact": 8, "left": 2, "right": 0, "interval": 0}
    assert (-left["mean"], left["loglik"]) == pytest.approx((right["mean"], right["loglik"]))


def test_without_censoring_it_is_the_weighted_fit(cli):
    name = table("x,y,s 0,1.1,1 1,2.9,2 2,5.2,1 3,6.8,0.5 4,9.3,1")
    flags = name, "--response", "y", "--predictors", "x", "--sigma", "s"
    for extra in ([], ["--no-intercept"]):
        ours, plain = fit(cli, *flags, *extra), cli("fit", *flags, *extra, "--format", "json").json
        for key in ("sigma0", "sigma0_ml", "dof", "loglik"):
            assert ours[key] == pytest.approx(plain[key])
        values = [column(each["parameters"], "value") for each in (ours, plain)]
        assert values[0] == pytest.approx(values[1])
    assert "No row is censored" in ours["warnings"][0]


def test_a_known_sigma_makes_shares_enough(cli):
    result = fit(cli, table("y >5 >5 >5 <5"), "--sigma", 2, "--a-priori")
    assert result["mean"] == pytest.approx(5 + 2 * 0.6744897501960817)  # the upper quartile
    assert "ignoring_censored" not in result


def test_the_sample_holds_its_planted_trend(cli):
    result = fit(cli, "--demo", "--level", 0.99)
    for parameter, truth in zip(result["parameters"], (11, 0.1), strict=True):
        assert parameter["lower"] < truth < parameter["upper"]


def test_an_interval_ends_where_the_profile_likelihood_has_fallen_enough(cli):
    result = fit(cli, "--demo", "--level", 0.99)
    days, gaps = np.loadtxt(ROOT / "sample_data" / "ranges.csv", str, delimiter=",")[1:].T
    beyond = np.strings.startswith(gaps, ">")
    days, gaps = days.astype(float), np.strings.lstrip(gaps, ">").astype(float)

    def deviance(free, slope):
        normal = stats.norm(free[0] + slope * days, np.exp(free[1]))
        return 2 * (
            result["loglik"] - np.where(beyond, normal.logsf(gaps), normal.logpdf(gaps)).sum()
        )

    def students(rows):
        """The deviance at the ends of Student's interval for a line through so many rows."""
        return rows * np.log1p(stats.t.isf(0.005, rows - 2) ** 2 / (rows - 2))

    slope = result["parameters"][1]
    lower, upper = (minimize(deviance, [11, -1], (slope[end],)).fun for end in ("lower", "upper"))
    assert lower == pytest.approx(upper, rel=0.005)
    assert students(len(days)) < lower < students(np.count_nonzero(~beyond))


def test_rows_without_a_value_or_a_predictor_keep_their_place(cli):
    name = table("point,x,y a,0,1 b,1,2.5 c,,3 d,3, e,4,>5 f,5,5.5 g,6,<8")
    flags = name, "--predictors", "x"
    result, rows = fit(cli, *flags), csv_rows(cli("censored", *flags, "--format", "csv"))
    assert (result["n_points"], result["n_missing"], result["dof"]) == (7, 2, 3)
    assert " ".join(column(rows, "kind")) == "exact exact missing missing right exact left"
    assert column(result["censored"], "id") == ["e", "g"]
    assert rows[2]["expected"] == ""
    line = np.dot(column(result["parameters"], "value"), [1, 3])
    assert float(rows[3]["expected"]) == pytest.approx(line)


@pytest.mark.parametrize(
    ("text", "flags", "code", "words"),
    [
        ("y >1 >2 >3", "", 1, "every response is censored on the right"),
        ("y <1 <2 <3", "--family exponential", 1, "every response is censored on the left"),
        ("y 0 0 0", "--family exponential", 1, "zero"),
        ("a,b 1,2 4,3 2,5", "--lower a --upper b", 2, "line 3, column a: '4' is above the upper"),
        ("a,b 2,1 4,3", "--lower a --upper b", 2, "swap --lower and --upper"),
        ("y 1 -2 >3", "--family exponential", 2, "cannot be negative"),
        ("y 1 2 <0", "--family exponential", 2, "cannot be negative"),
        ("y,c 1,0 2,2 3,1", "--censored c", 2, "'2' is no flag"),
        ("y,c 1.5,0 2.5,0 ,1", "--censored c", 2, "blank but flagged"),
        ("y 1 2 NA 9", "--limit 5", 2, "both sides"),
        ("a,b 1,2 3,4", "", 2, "--response"),
        ("y 1 2 4 >x", "", 2, "a bound such as >15"),
        ("y 1 2 >3", "--side left", 2, "--side needs"),
        ("y 1 2 >3", "--a-priori", 2, "--sigma"),
        ("y 1 2 >3", "--family exponential --sigma 2", 2, "--sigma has no effect"),
        ("y 1 2 >3", "--family poisson", 2, "--family"),
        ("a,b 1,2 3,4", "--lower a", 2, "--lower needs"),
        ("a,b 1,2 3,4", "--lower a --upper b --limit 3", 2, "--limit contradicts"),
        ("a,b 1,0 3,1", "--censored b --limit 3", 2, "--limit contradicts"),
    ],
)
def test_refusals_name_the_cause(cli, text, flags, code, words):
    outcome = cli("censored", table(text), *flags.split())
    assert (outcome.code, outcome.out) == (code, "")
    assert words in outcome.message
