"""Which column of a table holds what, and in which unit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from emadjust.arrays import AnyArray, FloatArray
from emadjust.errors import InputError
from emadjust.scan import cells
from emadjust.scan.cloud import Notes
from emadjust.scan.scan import AXES, METRES_PER_UNIT
from emadjust.scan.table import ID_KEYS, Table

NAMES = {
    "x": ("x", "easting east rechtswert rechts ost ostwert xcoord coordx cartesianx posx", "e"),
    "y": ("y", "northing north hochwert hoch nord nordwert ycoord coordy cartesiany posy", "n"),
    "z": ("z", "height elevation elev höhe hoehe altitude up zcoord coordz cartesianz posz", "h"),
    "point": ID_KEYS,
    "repetition": ("repetition", "rep repeat wiederholung"),
    "intensity": ("intensity", "intensität intensitaet", "reflectance", "amplitude", "i"),
    "sigma": ("sigma",),
    "row": ("row", "rowindex zeile"),
    "column": ("column", "col columnindex colindex spalte"),
}
"""The usual headings of each role. A later group counts only where no earlier one is present."""

LARGEST_COORDINATE = 1e15

_KNOWN = frozenset(name for groups in NAMES.values() for group in groups for name in group.split())
_METRES = METRES_PER_UNIT | {"km": 1e3, "dm": 0.1, "µm": 1e-6, "um": 1e-6, "in": 0.0254}
_UNIT_NAMES = {
    prefix + word: short + "m"
    for prefix, short in (("", ""), ("centi", "c"), ("milli", "m"), ("kilo", "k"))
    for word in ("metre", "metres", "meter", "meters")
} | {"foot": "ft", "feet": "ft", "usft": "ft", "ftus": "ft", "inch": "in", "μm": "µm"}
_ANGLES = ("deg", "degree", "degrees", "°", "gon", "rad")


@dataclass(frozen=True)
class Roles:
    headings: Mapping[str, str]
    """By role; a role that the table lacks is absent."""
    unit: str
    factors: Mapping[str, float]
    """By role: what turns a column of lengths into `unit`, where that is not 1."""

    def __contains__(self, role: str) -> bool:
        return role in self.headings

    def numbers(self, table: Table, role: str) -> FloatArray:
        values = table.numbers(self.headings[role])
        return values * self.factors[role] if role in self.factors else values

    def xyz(self, table: Table) -> FloatArray:
        """(n, 3) in `unit`."""
        xyz = np.empty((len(table), 3))
        for index, axis in enumerate(AXES):
            xyz[:, index] = values = self.numbers(table, axis)
            if (huge := abs(values) > LARGEST_COORDINATE).any():
                complaint = "is too large for a coordinate; leave it blank if it is missing"
                table.refuse(self.headings[axis], huge, complaint)
        return xyz


def is_known(heading: str) -> bool:
    return _key(heading) in _KNOWN


def find_roles(table: Table, named: Mapping[str, str], unit: str | None, notes: Notes) -> Roles:
    """The columns that the user `named` ("none" for no column), and the usual ones for the rest."""
    if unknown := [role for role in named if role not in NAMES]:
        raise InputError(
            f"{table.source}: --columns has no role {unknown[0]!r}; "
            f"the roles are {', '.join(NAMES)}"
        )
    headings = {role: table.find(name) for role, name in named.items() if not is_none(name)}
    for heading in headings.values():
        if len(both := [role for role in headings if headings[role] == heading]) > 1:
            raise InputError(
                f"{table.source}: the column {heading} is given as both {both[0]} and {both[1]}; "
                "give each its own"
            )
    numbered = table.names == tuple(str(n + 1) for n in range(len(table.names)))
    guesses = _by_position(table) if numbered and not any(map(named.get, AXES)) else {}
    for role in (role for role in NAMES if role not in named):
        free = [name for name in table.names if name not in headings.values()]
        if found := guesses.get(role) or _by_name(role, free, table):
            headings[role] = found
    _require_axes(table, headings)
    if not ("row" in headings and "column" in headings):
        headings = {role: name for role, name in headings.items() if role not in ("row", "column")}
    headings = {role: headings[role] for role in NAMES if role in headings}
    shown = (
        role if _key(name) == role else f"{role} = {'column ' * numbered}{name}"
        for role, name in headings.items()
    )
    notes.choose("Columns", ", ".join(shown))
    return _with_units(Roles(headings, "m", {}), table, unit, notes)


def is_none(name: str) -> bool:
    return name.strip().lower() in ("", "none")


def _key(heading: str) -> str:
    return cells.key(heading).removeprefix("scalar").replace("coordinate", "coord")


def _by_name(role: str, free: list[str], table: Table) -> str | None:
    for group in NAMES[role]:
        found = [name for name in free if _key(name) in group.split()]
        if len(found) > 1:
            raise InputError(
                f"{table.source}: {role} could be the column {' or '.join(found)}; choose with "
                f"--columns {role}={table.names.index(found[0]) + 1}"
            )
        if found:
            return found[0]
    return None


def _require_axes(table: Table, headings: Mapping[str, str]) -> None:
    if lacking := [axis for axis in AXES if axis not in headings]:
        example = ",".join(f"{axis}=NAME" for axis in lacking)
        raise InputError(
            f"{table.source}: no column for {', '.join(lacking)}"
            f"; {table.listing()}. Name a scan's with --columns {example}, or fit a table with "
            "--response and --predictors"
        )


def _by_position(table: Table) -> dict[str, str]:
    """Without a header: [point] x y z [intensity], with colours before or after the intensity."""
    columns = list(table.columns.values())
    if len(columns) < 3:
        return {}
    start = int(len(columns) > 3 and _holds_ids(columns[0], columns[1:4]))
    rest = columns[start:]
    fractional = "".join("w" if _is_whole(column) else "f" for column in rest[:5])
    if fractional.startswith(("wfff", "wwfff")):
        raise InputError(
            f"{table.source}: it has no header, and its first columns may be coordinates or point "
            "numbers; say which with --columns, such as x=1,y=2,z=3 or point=1,x=2,y=3,z=4"
        )
    places = {"point": 0} if start else {}
    places |= {axis: start + index for index, axis in enumerate(AXES)}
    if len(rest) == 4 and rest[3].dtype.kind == "f":
        places["intensity"] = start + 3
    elif len(rest) in (7, 10):
        after, before = all(map(_is_colour, rest[4:7])), all(map(_is_colour, rest[3:6]))
        if after and (not before or ".pts" in table.source.lower()):
            places["intensity"] = start + 3
        elif before and not after:
            places["intensity"] = start + 6
    return {role: table.names[place] for role, place in places.items()}


def _holds_ids(column: AnyArray, following: list[AnyArray]) -> bool:
    if column.dtype.kind == "T":
        column = cells.numbers(column)
        if np.isinf(column).mean() > 0.5:
            return True
        column = column[np.isfinite(column)]
    if not _is_whole(column) or len(np.unique(column)) < len(column):
        return False
    return bool(np.all(column[1:] > column[:-1])) or not any(map(_is_whole, following[:2]))


def _is_whole(column: AnyArray) -> bool:
    return column.dtype.kind != "T" and np.array_equal(np.rint(column), column, equal_nan=True)


def _is_colour(column: AnyArray) -> bool:
    return _is_whole(column) and bool(np.all((column >= 0) & (column <= 255)))


def _with_units(roles: Roles, table: Table, given: str | None, notes: Notes) -> Roles:
    stated = {role: _unit(roles.headings.get(role, "")) for role in (*AXES, "sigma")}
    if "unit" in table.columns and len(table) and not any(stated.values()):
        stated |= dict.fromkeys(AXES, _unit(f"x [{table.columns['unit'][0]}]"))
    source, units = table.source, [stated[axis] for axis in AXES]
    if given is None and (angles := [axis for axis in AXES if stated[axis] in _ANGLES]):
        raise InputError(
            f"{source}: {roles.headings[angles[0]]} is an angle, not a length; project the "
            "coordinates first, or give --unit if the file is wrong"
        )
    if given is None and None in units and set(units) - {None, "m"}:
        raise InputError(
            f"{source}: only some of {', '.join(roles.headings[axis] for axis in AXES)} state a "
            "unit; give --unit for the others"
        )
    own = units[0] if units[0] in METRES_PER_UNIT else "m"
    unit = given or own
    if set(units) == {own} and unit != own:
        notes.warn(f"the file states its coordinates in {own}, but --unit takes them as {unit}")
        stated = {role: None if each == own else each for role, each in stated.items()}
    converted = {role: each for role, each in stated.items() if each in _METRES and each != unit}
    how = "as given" if given else "from the file" if any(units) else "assumed"
    changes = "".join(f"; {role} converted from {each}" for role, each in converted.items())
    notes.choose("Unit", f"{unit} ({how}){changes}")
    factors = {role: _METRES[str(each)] / _METRES[unit] for role, each in converted.items()}
    return replace(roles, unit=unit, factors=factors)


def _unit(heading: str) -> str | None:
    """The unit of length or angle in a heading; a remark such as (local) is none."""
    word = (cells.split_unit(heading)[1] or "").lower().replace(" ", "")
    word = _UNIT_NAMES.get(word, word)
    return word if word in _METRES or word in _ANGLES else None
