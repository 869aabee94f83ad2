"""The result of `outliers`. Parameters and plane are those of the cleaned fit."""

from dataclasses import dataclass

from emadjust.analysis.results.adjustment import AdjustmentResult, MonteCarlo
from emadjust.analysis.results.common import Parameter, Rows
from emadjust.arrays import AnyArray


@dataclass(frozen=True, eq=False)
class Step:
    """A line of Koch's Table 2b."""

    introduced: AnyArray
    detected: AnyArray
    status: str
    """confirmed, not_confirmed or diverged"""
    iterations: int
    sigma0_ml: float
    monte_carlo: MonteCarlo | None = None


@dataclass(frozen=True, eq=False)
class PlainFit:
    """Koch's Table 2a: the fit with the gross errors included."""

    parameters: tuple[Parameter, ...]
    sigma0: float
    sigma0_ml: float
    monte_carlo: MonteCarlo | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class OutliersResult(AdjustmentResult):
    all_points: PlainFit
    steps: tuple[Step, ...]
    outliers: AnyArray
    doubtful: AnyArray
    """Probably wrong, though not beyond the threshold: left out of the fit, but not corrected."""
    corrections: Rows
    """id, observed, estimated_error, corrected and outlier_probability of each outlier."""

    def has_outliers(self) -> bool:
        return len(self.outliers) > 0

    def _counts(self) -> dict[str, int]:
        return {"n_outliers": len(self.outliers)}
