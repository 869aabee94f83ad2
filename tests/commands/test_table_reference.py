"""Every censored, mixture and design case of the reference data, through the command line."""

import numpy as np
import pytest

from tests.support import statistics_case
from tests.tables import column, csv_rows


def compare(got, expected, tolerance, path="expected"):
    """Every expected figure, under the deepest tolerance that its path names."""
    if isinstance(expected, dict):
        overrides = tolerance.get("overrides", {})
        for key, value in expected.items():
            compare(got[key], value, tolerance | overrides.get(key, {}), f"{path}.{key}")
    elif isinstance(expected, list):
        for index, pair in enumerate(zip(got, expected, strict=True)):
            compare(*pair, tolerance, f"{path}[{index}]")
    elif expected is None or isinstance(expected, bool | str):
        assert got == expected, path
    else:
        assert abs(got - expected) <= tolerance["atol"] + tolerance["rtol"] * abs(expected), path


def censored_figures(cli, case, predictors, *flags):
    model = ["--predictors", ",".join(predictors)] if predictors else []
    result = cli("censored", case["path"], *flags, *model, "--format", "json").json
    rows = result["censored"]
    return result | {
        "coef": {each["name"]: each["value"] for each in result["parameters"]},
        "coef_sd": {each["name"]: each["sd"] for each in result["parameters"]},
        "sigma": result.get("sigma0_ml"),
        "sigma_sd": result.get("sigma0_ml_sd"),
        "censored": {
            "rows": column(rows, "id"),
            "conditional_mean": column(rows, "expected"),
            "conditional_sd": column(rows, "sd"),
        },
    }


@pytest.mark.parametrize("name", ["chains", "gehan"])
def test_exponential(cli, name):
    case = statistics_case(f"exponential_{name}")
    flags = "--family", "exponential", "--response", "time", "--censored", "censored"
    for model, expected in case["expected"].items():
        predictors = case["predictors"] if model == "regression" else []
        compare(censored_figures(cli, case, predictors, *flags), expected, case["tolerance"])


@pytest.mark.parametrize("name", ["tobin", "motors", "cosmesis"])
def test_censored_normal(cli, name):
    case = statistics_case(f"censored_{name}")
    got = censored_figures(cli, case, case["predictors"], "--lower", "lower", "--upper", "upper")
    compare(got, case["expected"], case["tolerance"])


@pytest.mark.parametrize("name", ["death_notices", "ten_counts", "faithful", "darwin"])
def test_mixture(cli, name):
    case = statistics_case(f"mixture_{name}")
    flags = ["--family", case["kind"].removeprefix("mixture_"), "--components", 2]
    flags += ["--common-variance"] * case["common_variance"]
    result = cli("mixture", case["path"], *flags, "--format", "json").json
    rows = csv_rows(cli("mixture", case["path"], *flags, "--format", "csv"))
    first = dict(sorted((float(row["value"]), float(row["probability_1"])) for row in rows))
    components = result["components"]
    got = {f"{key}s": column(components, key) for key in ("weight", "mean", "sd")} | {
        "loglik": result["loglik"],
        "weight_se": components[0]["weight_se"],
        "means_se": column(components, "mean_se"),
        "posterior": {"values": list(first), "first_component": list(first.values())},
    }
    compare(got, case["expected"], case["tolerance"])


def cell_figures(cells):
    figures = {key: column(cells, key) for key in ("estimable", "prediction", "se_fit")}
    return figures | {"rows": column(cells, "id"), "se_prediction": column(cells, "se")}


@pytest.mark.parametrize(
    "name",
    ["barley", "stools_disconnected", "genotype_unequal", "orchard_latin", "orchard_latin_sparse"],
)
def test_design(cli, name):
    case = statistics_case(f"design_{name}")
    factors, expected = case["predictors"], case["expected"]
    expected.pop("every_pair_of_factors_connected", None)  # describes the case; it is no result
    result = cli("design", case["path"], "--factors", ",".join(factors), "--format", "json").json
    got = result | {
        "df_residual": result["dof"],
        "sigma2": result["sigma0"] ** 2,
        "sigma2_ml": result["sigma0_ml"] ** 2,
        "missing": cell_figures([cell for cell in result["missing"] if cell["id"] is not None]),
        "type2": {test["factor"]: test for test in result["anova"]},
    }
    if len(factors) == 2:
        got["blocks"] = [block | {"df_residual": block["dof"]} for block in result["blocks"]]
        for block in (*got["blocks"], *expected["blocks"]):
            block["levels"] = {factor: sorted(names) for factor, names in block["levels"].items()}
        levels = expected["empty_cells"].pop("levels")
        cells = {tuple(cell["levels"].values()): cell for cell in result["missing"]}
        wanted = np.transpose([levels[factor] for factor in factors])
        got["empty_cells"] = cell_figures([cells[tuple(names)] for names in wanted])
    compare(got, expected, case["tolerance"])
