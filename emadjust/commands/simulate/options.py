"""The options of `simulate`, and when they have an effect."""

from collections.abc import Iterator
from typing import Annotated, Literal

from msgspec import Meta, Struct

from emadjust.job.declare import Count, Length, Rule, Subject, idle
from emadjust.job.spec import OUTPUT

Tally = Annotated[int, Meta(ge=0)]
SHEET = Subject("A new scan")
FAULTS = Subject("Faults to add")


class Simulation(Struct, frozen=True, kw_only=True):
    """The options of `simulate`."""

    grid: Annotated[tuple[Count, ...], SHEET("Points a side, or rows,columns.", "N[,M]")] = (7,)
    spacing: Annotated[Length, SHEET("Between the points, in metres or as in 8cm.", "LENGTH")] = (
        0.08
    )
    noise: Annotated[tuple[Length, ...], SHEET("σ in metres, or its range.", "LOW[,HIGH]")] = (
        0.0012,
        0.0022,
    )
    repeats: Annotated[Tally, SHEET("Further scans, in place of a sigma column.", "N")] = 0
    outliers: Annotated[Tally, FAULTS("Gross errors to add.", "N")] = 0
    size: Annotated[
        tuple[Length, ...],
        FAULTS("Their size or its range, in the file's unit. Default: 14 to 28 mm.", "LOW[,HIGH]"),
    ] = ()
    direction: Annotated[
        Literal["either", "short", "long"], FAULTS("Their sign, seen from the scanner.")
    ] = "either"
    clutter: Annotated[
        float, Meta(ge=0, lt=1), FAULTS("The share of points to move 1 to 50 cm in front.", "SHARE")
    ] = 0.0
    missing: Annotated[Tally, FAULTS("Observations to leave blank.", "N")] = 0
    seed: Annotated[Tally, OUTPUT("Seed of all random numbers.", "N")] = 0
    out: Annotated[str, OUTPUT("The CSV to write. The truth goes to NAME.truth.json.", "FILE")] = (
        "simulated.csv"
    )
    force: Annotated[bool, OUTPUT("Replace outputs that exist.")] = False
    quiet: Annotated[bool, OUTPUT("No notices.")] = False

    def rules(self, source: str | None) -> Iterator[Rule]:
        yield idle(
            "grid spacing noise repeats",
            not source,
            f"shapes a new scan, and {source} is given; leave one out",
        )
        yield idle("size direction", self.outliers, "needs --outliers")
