"""Which options a command takes, and when an option has an effect."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from emadjust.job.spec import Job
from emadjust.version import __version__

_TEXT = ("input", "demo", "columns", "sheet", "separator", "decimal", "encoding")
_SCAN = ("unit", "crop", "scan", "repetitions")
_TABLE = ("response", "predictors", "no_intercept")
_WEIGHTS = ("sigma", "weights", "observation", "a_priori")
_MONTE_CARLO = ("monte_carlo", "samples", "seed", "level")
OUTPUT = ("format", "out", "force", "quiet", "trace", "jobs")
_SURFACE = (
    *(*_TEXT, *_SCAN, "axis", "degree", *_TABLE, *_WEIGHTS, *_MONTE_CARLO, *OUTPUT),
    *("neighbours", "coordinates", "tolerance", "fail_on"),
)
_KRIGING = ("covariance", "nugget", "partial_sill", "range", "smoothness")

KEYS: dict[str, tuple[str, ...]] = {
    "fit": ("estimator", "df", *_SURFACE),
    "outliers": ("introduce", "search", "threshold", *_SURFACE),
    "missing": (
        *("points", "max_intensity", "start", "spatial", *_KRIGING, "eigenvectors"),
        *("family", "trials", "exposure", "imputations", "cross_validate", "holdout", *_SURFACE),
    ),
    "censored": (
        *("family", "lower", "upper", "censored", "limit", "side"),
        *(*_TEXT, "unit", *_TABLE, "sigma", "weights", "a_priori", "level", *OUTPUT),
    ),
    "mixture": (
        *("family", "components", "common_variance"),
        *(*_TEXT, "unit", "crop", "scan", "response", "seed", "level", *OUTPUT),
    ),
    "design": ("factors", *_TEXT, "unit", "response", "level", *OUTPUT),
}
"""The options of each command."""

FAMILIES = {
    "missing": ("normal", "binomial", "poisson"),
    "censored": ("normal", "exponential"),
    "mixture": ("normal", "poisson"),
}


@dataclass(frozen=True)
class Rule:
    """Each of `keys` has an effect only in a job for which `holds` is true."""

    keys: tuple[str, ...]
    holds: Callable[[Job], object]
    complaint: str
    """Follows the option's name."""
    idle: bool = True
    """Whether breaking it leaves the option merely idle, and does not contradict another."""


def is_spatial(job: Job) -> bool:
    """Whether `missing` needs more than Koch's EM."""
    return bool(job.spatial or job.family != "normal" or job.imputations or job.cross_validate)


def _draws(job: Job) -> bool:
    searches = job.command in ("outliers", "mixture") or job.estimator == "student-t"
    return job.monte_carlo or searches or is_spatial(job) or job.weights == "intensity"


def _table(job: Job) -> bool:
    return job.response is not None or job.command == "censored"


def _kriges(job: Job) -> bool:
    return job.spatial == "kriging" or (job.cross_validate and not job.spatial)


def _conflict(keys: tuple[str, ...], holds: Callable[[Job], object], complaint: str) -> Rule:
    return Rule(keys, holds, complaint, idle=False)


RULES = (
    _conflict(("predictors", "no_intercept"), _table, "needs --response, the observed column"),
    _conflict(
        ("axis", "crop", "scan", "repetitions", "observation", "tolerance"),
        lambda job: job.response is None,
        "is for scans, and --response makes the input a table; leave one out",
    ),
    _conflict(("coordinates",), _table, "is for tables; a scan's points have their own"),
    _conflict(("no_intercept",), lambda job: job.predictors, "needs --predictors"),
    _conflict(("degree",), lambda job: job.predictors or not job.response, "needs --predictors"),
    _conflict(("sigma",), lambda job: not job.weights, "contradicts --weights; leave one out"),
    _conflict(("weights",), lambda job: job.sigma is None, "contradicts --sigma; leave one out"),
    _conflict(
        ("weights",),
        lambda job: job.weights != "repetitions" or not job.response,
        "repetitions is for scans; give a table's standard deviations with --sigma",
    ),
    _conflict(
        ("a_priori",),
        lambda job: job.weights != "equal",
        "needs standard deviations, and --weights equal has none; leave one out",
    ),
    _conflict(
        ("monte_carlo", "a_priori"),
        lambda job: job.estimator == "ls",
        "needs normal errors: use --estimator ls, or the command outliers",
    ),
    _conflict(
        ("monte_carlo", "start", "trace"),
        lambda job: job.command != "missing" or not is_spatial(job),
        "is for Koch's EM, not for --spatial, --family, --imputations or --cross-validate",
    ),
    _conflict(
        ("spatial",),
        lambda job: job.spatial == "esf" or job.family == "normal",
        "must be esf for counts; kriging, sar and car need --family normal",
    ),
    _conflict(
        ("family",),
        lambda job: job.command != "missing" or job.response or job.family == "normal",
        "is for a table of counts; name their column with --response",
    ),
    _conflict(
        ("sigma", "weights", "a_priori"),
        lambda job: job.command != "missing" or job.family == "normal",
        "is not for counts, whose variance follows from --family",
    ),
    _conflict(
        ("a_priori",),
        lambda job: job.spatial not in ("sar", "car") and job.nugget is None,
        "fixes the noise, which sar and car must estimate and --nugget sets; leave one out",
    ),
    _conflict(
        ("fail_on",),
        lambda job: (
            job.command != "missing"
            or set(job.fail_on) <= {"flatness"}
            or (not job.spatial and job.family == "normal")
        ),
        "outliers and global-test need independent normal errors; use fit or outliers for them",
    ),
    _conflict(("search",), lambda job: not job.introduce, "contradicts --introduce; leave one out"),
    _conflict(("introduce",), lambda job: job.search == "auto", "contradicts --search stepwise"),
    _conflict(
        ("family",),
        lambda job: job.family in FAMILIES[job.command],
        "is not one that this command has; see --help",
    ),
    _conflict(
        ("fail_on",),
        lambda job: "flatness" not in job.fail_on or job.tolerance,
        "flatness needs --tolerance, the largest flatness allowed",
    ),
    _conflict(("demo",), lambda job: not job.input, "takes no file; leave one out"),
    _conflict(("repetitions",), lambda job: job.input, "needs the files that repeat one scan"),
    _conflict(
        ("lower", "upper"),
        lambda job: job.lower is not None and job.upper is not None,
        "needs the other bound's column too; for bounds on one side, use --censored or --limit",
    ),
    _conflict(
        ("response", "censored", "limit", "side"),
        lambda job: job.lower is None or job.upper is None,
        "contradicts --lower and --upper, which hold the response; leave it out",
    ),
    _conflict(
        ("limit",), lambda job: job.censored is None, "contradicts --censored; leave one out"
    ),
    _conflict(
        ("weights",),
        lambda job: job.command != "censored" or job.weights == "equal",
        "can only be equal for censored data; give standard deviations with --sigma",
    ),
    _conflict(
        ("sigma", "a_priori", "weights"),
        lambda job: (
            job.family != "exponential" or (isinstance(job.sigma, str) and not job.a_priori)
        ),
        "has no effect: an exponential's mean fixes its spread. --sigma COL weights the rows",
    ),
    _conflict(
        ("response",),
        lambda job: job.command != "design" or job.factors,
        "needs --factors; without them the file is read as a two-way grid",
    ),
    Rule(("df",), lambda job: job.estimator == "student-t", "needs --estimator student-t"),
    Rule(
        ("trace",),
        lambda job: job.command != "fit" or job.estimator in ("huber", "student-t"),
        "needs an estimator that iterates: huber or student-t",
    ),
    Rule(("trace",), lambda job: job.format != "csv" or job.out, "has no place in --format csv"),
    Rule(("force",), lambda job: job.out, "needs --out"),
    Rule(("samples",), lambda job: job.monte_carlo, "needs --monte-carlo"),
    Rule(("seed",), _draws, "has no effect where nothing is random; add --monte-carlo"),
    Rule(_KRIGING, _kriges, "needs --spatial kriging"),
    Rule(("smoothness",), lambda job: job.covariance == "matern", "needs --covariance matern"),
    Rule(
        ("eigenvectors",),
        lambda job: job.spatial == "esf" or (job.cross_validate and not job.spatial),
        "needs --spatial esf",
    ),
    Rule(("trials",), lambda job: job.family == "binomial", "needs --family binomial"),
    Rule(("exposure",), lambda job: job.family == "poisson", "needs --family poisson"),
    Rule(("holdout",), lambda job: job.cross_validate, "needs --cross-validate"),
    Rule(("common_variance",), lambda job: job.family == "normal", "needs --family normal"),
)


def broken(job: Job, key: str) -> Iterator[Rule]:
    return (rule for rule in RULES if key in rule.keys and not rule.holds(job))


def settings(job: Job) -> dict[str, Any]:
    """The options that shaped a result, with the version and the seed to repeat it."""
    keys = [key for key in KEYS[job.command] if key not in (*OUTPUT, "input", "demo")]
    values = {key: getattr(job, key) for key in keys if not any(broken(job, key))}
    used = {key: value for key, value in values.items() if value is not None and value != ()}
    return {"version": __version__, "seed": job.seed} | used
