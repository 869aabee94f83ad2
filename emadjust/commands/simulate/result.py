"""What `simulate` makes."""

from collections.abc import Mapping
from dataclasses import dataclass

from emadjust.analysis.results.common import Rows


@dataclass(frozen=True)
class Simulated:
    scans: Mapping[str, Rows]
    """By what their files add to the stem of `--out`: "" for a single scan."""
    truth: Mapping[str, object]
    """What NAME.truth.json holds."""
    summary: str
    """For the notice, as in "with 3 gross errors added"."""
