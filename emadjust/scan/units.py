"""The units of length, their usual spellings, and lengths that carry a unit, such as 3mm."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction

_METRES = {
    "m": Fraction(1),
    "dm": Fraction(1, 10),
    "cm": Fraction(1, 100),
    "mm": Fraction(1, 1000),
    "µm": Fraction(1, 1_000_000),
    "km": Fraction(1000),
    "in": Fraction(254, 10_000),
    "ft": Fraction(3048, 10_000),
    "ftUS": Fraction(1200, 3937),
}
METRES_PER_UNIT = {unit: float(metres) for unit, metres in _METRES.items()}
"""By the name that results give a unit. ftUS is the US survey foot."""

_PREFIXES = {"m": "", "dm": "deci", "cm": "centi", "mm": "milli", "µm": "micro", "km": "kilo"}
_OTHER_SPELLINGS = {
    "µm": "um micron microns mikrometer",
    "in": 'inch inches zoll " ″',
    "ft": "foot feet ift intlft intft internationalfoot internationalfeet ' ′",
    "ftUS": "usft sft usfoot usfeet footus feetus surveyfoot surveyfeet surveyft ussurveyfoot "
    "ussurveyfeet ussurveyft",
}
_SPELLINGS = (
    {unit.casefold(): unit for unit in _METRES}
    | {
        prefix + word: unit
        for unit, prefix in _PREFIXES.items()
        for word in ("metre", "metres", "meter", "meters")
    }
    | {word: unit for unit, words in _OTHER_SPELLINGS.items() for word in words.split()}
)
_LENGTH = re.compile(
    r"(?P<number>[-+]?(?:\d{1,9}/\d{1,9}|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?))\s*(?P<unit>\D*)",
    re.ASCII,
)


def unit_named(spelling: str) -> str | None:
    """The unit that a word such as "Metres", "um" or "US survey foot" means, if any."""
    return _SPELLINGS.get(re.sub(r"[\s_.()-]+", "", spelling.casefold()))


def unit_of_size(metres: float) -> str | None:
    """The unit that is so long, to the seven digits that tell the two feet apart."""
    sizes = METRES_PER_UNIT.items()
    return next((unit for unit, size in sizes if math.isclose(size, metres, rel_tol=5e-7)), None)


def factor(unit: str, to: str) -> float:
    """What turns a number of `unit` into a number of `to`."""
    return float(_METRES[unit] / _METRES[to])


@dataclass(frozen=True)
class Length:
    value: float
    unit: str | None = None
    """None for a bare number, which is in the file's unit."""

    def to(self, unit: str) -> float:
        """The number of `unit`. It is rounded once, so 3mm in metres is the float 0.003."""
        if self.unit is None or not math.isfinite(self.value):
            return self.value
        try:
            return float(Fraction(repr(self.value)) * _METRES[self.unit] / _METRES[unit])
        except OverflowError:
            return math.copysign(math.inf, self.value)

    def __str__(self) -> str:
        return repr(self.value).removesuffix(".0") + (self.unit or "")


def parse_length(text: str | float) -> Length:
    """A number, or text such as "0.003", "3mm", "1/8 in" or "10 US survey feet".

    Anything else raises a ValueError whose text can follow the name of an option.
    """
    if not isinstance(text, str):
        return Length(float(text))
    match = _LENGTH.fullmatch(text.strip().replace("−", "-"))
    if match is None or re.search(r"/0+$", match["number"]):
        raise ValueError(f"{text!r} is not a length; write it as 0.003, 3mm or 1/8in")
    above, _, below = match["number"].partition("/")
    unit = unit_named(match["unit"])
    if match["unit"] and unit is None:
        raise ValueError(f"{text!r} has no known unit of length; use {', '.join(_METRES)}")
    return Length(float(above) / float(below or 1), unit)


def in_unit(length: float | Length, unit: str) -> float:
    """A length as a number of `unit`, which a bare number is already."""
    return length.to(unit) if isinstance(length, Length) else length
