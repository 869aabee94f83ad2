"""Whether neighbouring residuals resemble each other."""

from dataclasses import dataclass

from emadjust.estimation.spatial.moran import Moran


@dataclass(frozen=True)
class Autocorrelation:
    """Moran's I of the weighted least-squares residuals."""

    neighbours: str
    """Who counts as a neighbour, in words."""
    n_points: int
    """The points that the test used."""
    patches: int | None
    """For a large scan, the number of compact patches in which those points lie."""
    binary: Moran
    row_standardised: Moran
    strong: bool
    """Whether it is so strong that standard deviations from independent errors are too small."""
