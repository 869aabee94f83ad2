"""The job: every option, declared once. Flags, YAML keys and the JSON Schema come from here."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

MAX_SAMPLES = 10_000_000

Command = Literal["fit", "outliers", "missing", "censored", "mixture", "design"]
Crop = tuple[float, float, float, float, float, float]
Positive = Annotated[float, Meta(gt=0)]
Share = Annotated[float, Meta(gt=0, lt=1)]
Count = Annotated[int, Meta(ge=1)]


def doc(description: str, example: str = "") -> Meta:
    """An option's help text, and what `--help` shows in place of its value."""
    return Meta(description=description, extra={"metavar": example})


class Job(Struct, frozen=True, kw_only=True):
    """One command on one input. A key is its flag, with underscores for hyphens."""

    command: Annotated[Command, doc("The command to carry out.")] = "fit"

    # Input
    input: Annotated[tuple[str, ...], doc("Files to read; - is standard input.")] = ()
    demo: Annotated[bool, doc("Run on the bundled sample.")] = False
    columns: Annotated[
        dict[str, str] | None, doc("Which column is which, by name or number.", "x=East,y=2")
    ] = None
    unit: Annotated[
        Literal["m", "cm", "mm", "ft"] | None, doc("The file's unit. Default: its own, else m.")
    ] = None
    crop: Annotated[Crop | None, doc("Keep the box xmin,xmax,ymin,ymax,zmin,zmax.", "BOX")] = None
    scan: Annotated[Count | None, doc("Which scan of a PTX or E57 file, from 1.", "N")] = None
    repetitions: Annotated[bool, doc("The files are repeated scans of one grid.")] = False
    sheet: Annotated[str | None, doc("The workbook's sheet, by name or number.", "NAME")] = None
    separator: Annotated[
        str | None, doc("Between cells: a character, tab or space. Default: detected.", "CHAR")
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, doc("The decimal mark. Default: detected.")
    ] = None
    encoding: Annotated[
        str | None, doc("The text encoding, such as cp1250. Default: detected.", "NAME")
    ] = None

    # Model
    axis: Annotated[
        Literal["auto", "x", "y", "z", "normal"],
        doc("The observed coordinate; normal minimises perpendicular distances."),
    ] = "auto"
    degree: Annotated[int, Meta(ge=1, le=3), doc("1 is a plane; 2 and 3 are curved.", "1..3")] = 1
    response: Annotated[str | None, doc("The observed column of a table.", "COL")] = None
    predictors: Annotated[tuple[str, ...], doc("The columns that explain it.", "A,B")] = ()
    no_intercept: Annotated[bool, doc("Leave the constant term out of a table's model.")] = False

    # Weights
    sigma: Annotated[
        Positive | str | None, doc("Standard deviations, in the file's unit.", "COL|NUMBER")
    ] = None
    weights: Annotated[
        Literal["repetitions", "intensity", "equal"] | None,
        doc("Default: a sigma column, else repetitions, else equal."),
    ] = None
    observation: Annotated[
        Literal["first", "mean"], doc("Adjust the first repetition, or the mean of all.")
    ] = "first"
    a_priori: Annotated[bool, doc("Trust the standard deviations: take sigma0 as 1.")] = False

    # fit
    estimator: Annotated[
        Literal["ls", "huber", "l1", "student-t"], doc("Least squares, or a robust rival.")
    ] = "ls"
    df: Annotated[
        Positive | None, doc("Degrees of freedom of student-t. Default: estimated.", "NUMBER")
    ] = None

    # outliers
    introduce: Annotated[
        tuple[tuple[str, ...], ...], doc("Suspected points; repeat it for more steps.", "26,33")
    ] = ()
    search: Annotated[
        Literal["auto", "stepwise"], doc("The robust search, or Koch's one point at a time.")
    ] = "auto"
    threshold: Annotated[
        float,
        Meta(gt=0, le=0.5),
        doc("An outlier's probability of being good is below this.", "P"),
    ] = 0.005

    # missing
    points: Annotated[tuple[str, ...], doc("Treat these points as missing.", "13,18")] = ()
    max_intensity: Annotated[
        float | None, doc("Treat points with a higher intensity as missing.", "NUMBER")
    ] = None
    start: Annotated[
        tuple[Literal["measured", "neighbours"] | float, ...],
        doc("Start from measured, neighbours or a number; several give a row each.", "KIND"),
    ] = ()
    spatial: Annotated[
        Literal["kriging", "sar", "car", "esf"] | None, doc("Predict from the neighbours too.")
    ] = None
    neighbours: Annotated[str | None, doc("A GAL file, rook, queen or knn:K.", "KIND")] = None
    coordinates: Annotated[tuple[str, ...], doc("A table's position columns.", "A,B")] = ()
    covariance: Annotated[
        Literal["exponential", "spherical", "matern"], doc("Kriging's covariance function.")
    ] = "exponential"
    nugget: Annotated[
        Annotated[float, Meta(ge=0)] | None, doc("Fix kriging's nugget, a variance.", "NUMBER")
    ] = None
    partial_sill: Annotated[
        Positive | None, doc("Fix kriging's partial sill, a variance.", "NUMBER")
    ] = None
    range: Annotated[Positive | None, doc("Fix kriging's range, a distance.", "NUMBER")] = None
    smoothness: Annotated[
        float, Meta(ge=0.1, le=10), doc("The Matérn covariance's ν.", "NUMBER")
    ] = 1.5
    eigenvectors: Annotated[
        Count | None, doc("Filter with the first K. Default: chosen stepwise.", "K")
    ] = None
    family: Annotated[
        Literal["normal", "binomial", "poisson", "exponential"],
        doc("The response's distribution."),
    ] = "normal"
    trials: Annotated[str | None, doc("A binomial response's trials.", "COL")] = None
    exposure: Annotated[str | None, doc("A Poisson response's exposure.", "COL")] = None
    imputations: Annotated[
        Annotated[int, Meta(ge=2, le=1000)] | None,
        doc("Draw M completed data sets and pool them by Rubin's rules.", "M"),
    ] = None
    cross_validate: Annotated[
        bool, doc("Hide some observed points and compare the models on them.")
    ] = False
    holdout: Annotated[
        float, Meta(gt=0, le=0.5), doc("The share that cross-validation hides.", "SHARE")
    ] = 0.05

    # censored
    lower: Annotated[str | None, doc("Lower bounds; blank means none.", "COL")] = None
    upper: Annotated[str | None, doc("Upper bounds; blank means none.", "COL")] = None
    censored: Annotated[str | None, doc("Flags: 1 where the response is a bound.", "COL")] = None
    limit: Annotated[float | None, doc("Blank responses lie beyond this.", "NUMBER")] = None
    side: Annotated[
        Literal["left", "right"] | None, doc("Whether censored values lie below or above.")
    ] = None

    # mixture
    components: Annotated[
        Annotated[int, Meta(ge=1, le=50)] | None, doc("How many. Default: chosen by BIC.", "K")
    ] = None
    common_variance: Annotated[bool, doc("One variance for all normal components.")] = False

    # design
    factors: Annotated[tuple[str, ...], doc("The factor columns.", "A,B[,C]")] = ()

    # Uncertainty
    monte_carlo: Annotated[bool, doc("State the uncertainty by simulation.")] = False
    samples: Annotated[int, Meta(ge=2, le=MAX_SAMPLES), doc("Monte Carlo draws.", "N")] = 100_000
    seed: Annotated[int, Meta(ge=0), doc("Seed of all random numbers.", "N")] = 0
    level: Annotated[Share, doc("The probability of every interval.", "P")] = 0.95

    # Output
    format: Annotated[Literal["table", "json", "csv"], doc("What standard output gets.")] = "table"
    out: Annotated[
        tuple[str, ...],
        doc("Write .html .png .svg .pdf .json .csv .ply .las or .laz; repeatable.", "FILE"),
    ] = ()
    force: Annotated[bool, doc("Replace outputs that exist.")] = False
    quiet: Annotated[bool, doc("No tables, notices or progress.")] = False
    trace: Annotated[bool, doc("Show the EM's iterations.")] = False
    jobs: Annotated[
        Annotated[int, Meta(ge=1, le=256)] | None,
        doc("Files at a time; for one file, Monte Carlo threads.", "N"),
    ] = None
    tolerance: Annotated[
        Positive | None, doc("The largest flatness allowed, in the file's unit.", "LENGTH")
    ] = None
    fail_on: Annotated[
        tuple[Literal["outliers", "global-test", "flatness"], ...],
        doc("Exit with 3 on outliers, global-test or flatness; repeatable.", "CHECK"),
    ] = ()
