"""LAS and LAZ, by laspy."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from emadjust.arrays import AnyArray, Columns
from emadjust.io import limits
from emadjust.io.cloud_fields import (
    SOFTWARE,
    STATUS_CODES,
    Chunks,
    Survey,
    placed_points,
    survey,
    without_predictions,
)
from emadjust.io.extras import guarded, require
from emadjust.io.las_checks import check_chunks, check_header
from emadjust.io.source import Source
from emadjust.scan.cloud import Cloud, Notes
from emadjust.scan.scan import METRES_PER_UNIT
from emadjust.scan.table import Table

CHUNK_BYTES = 1 << 23

_RAW_INTENSITY = "raw_intensity"
_NOISE_CLASS, _UNCLASSIFIED = 7, 1
_STANDARD = ("intensity", "classification", "point_source_id", "gps_time")
_EPSG_UNITS = {9001: "m", 9002: "ft", 9003: "ft"}
_MODEL_KEY, _HORIZONTAL_KEY, _VERTICAL_KEY, _GEOGRAPHIC = 1024, 3076, 4099, 2
_WKT_UNIT = re.compile(r'(?<!ANGLE)UNIT\[\s*"([^"]*)"\s*,\s*(\d*\.?\d+(?:[eE][-+]?\d{1,2})?)')
_WKT_NAMES = {"m": "metre", "cm": "centimetre", "mm": "millimetre", "ft": "foot"}


def library(packed: bool) -> Any:
    laspy = require("laspy", "LAS")
    if packed:
        require("lazrs", "LAZ")
    return laspy


def read_las(source: Source, notes: Notes) -> list[Cloud]:
    path = source.path()
    with guarded(source.name):
        packed = check_header(path)
        laspy = library(packed)
        # The parallel unpacker trusts the table of chunks, and aborts on a damaged one.
        reader = laspy.open(path, laz_backend=laspy.LazBackend.Lazrs if packed else None)
        source.on_close(reader.close)
        header = reader.header
        if packed:
            check_chunks(path, header)
        units = _units([*header.vlrs, *(header.evlrs or ())])
    least = 0.01 if packed else header.point_format.size
    room = path.stat().st_size - header.offset_to_point_data
    limits.check_claim(source.name, header.point_count, least, room)
    if not np.all(
        (abs(header.scales) > 0) & (abs(np.array([header.scales, header.offsets])) < 1e15)
    ):
        raise limits.damaged(source.name, "its scales or offsets cannot be right")
    names = [f"{axis} [{unit}]" if unit else axis for axis, unit in zip("xyz", units, strict=True)]
    tables = _tables(reader, names, source, notes)
    return [Cloud(source.name, tables, header.point_count, step=float(abs(header.scales).max()))]


def _units(records: list[Any]) -> tuple[str | None, str | None, str | None]:
    """Of x, y and z, by the WKT or the GeoTIFF keys."""
    keys = {key.id: key.value_offset for each in records for key in getattr(each, "geo_keys", ())}
    across = _EPSG_UNITS.get(keys.get(_HORIZONTAL_KEY, 0))
    if keys.get(_MODEL_KEY) == _GEOGRAPHIC:
        across = "deg"
    up = _EPSG_UNITS.get(keys.get(_VERTICAL_KEY, 0))
    for wkt in (each.string for each in records if getattr(each, "string", None)):
        level, *vertical = re.split(r"VERT_?CR?S", wkt, maxsplit=1)
        across, up = _wkt_unit(level) or across, _wkt_unit("".join(vertical)) or up
    return across or up, across or up, up or across


def _wkt_unit(wkt: str) -> str | None:
    """The last unit named, which is that of the coordinates themselves."""
    for name, metres in _WKT_UNIT.findall(wkt)[-1:]:
        if re.search("foot|feet|degree", name, re.IGNORECASE):
            return "deg" if "degree" in name.lower() else "ft"
        return next((unit for unit, each in METRES_PER_UNIT.items() if each == float(metres)), None)
    return None


def _tables(reader: Any, names: list[str], source: Source, notes: Notes) -> Iterator[Table]:
    header, done, withheld = reader.header, 0, 0
    size = max(1, CHUNK_BYTES // header.point_format.size)
    while done < header.point_count:
        with guarded(source.name):
            points = reader.read_points(size)
            if not len(points):
                raise ValueError(f"{done:,} of its {header.point_count:,} points are there")
            columns = _columns(points, names)
            kept = np.asarray(points.withheld) == 0
        if str(header.generating_software).startswith(SOFTWARE):
            columns = without_predictions(columns, columns.get("status"))
        table = Table(
            source.name, columns, lines=np.arange(len(kept)) + done + 1, line_word="point"
        )
        done, withheld = done + len(kept), withheld + int(np.count_nonzero(~kept))
        if withheld:
            notes.choose("Withheld", f"{withheld:,} marked so in the file, left out")
        if header.point_count > size:
            source.report(done, header.point_count)
        yield table if kept.all() else table.take(kept)


def _columns(points: Any, names: list[str]) -> Columns:
    columns = {name: np.asarray(points[axis]) for name, axis in zip(names, "xyz", strict=True)}
    standard = [name for name in _STANDARD if name in points.point_format.dimension_names]
    for name in (*standard, *points.point_format.extra_dimension_names):
        if (values := np.asarray(points[name])).ndim == 1:
            columns["intensity" if name == _RAW_INTENSITY else name] = values
    return columns


def write_las(file: BinaryIO, path: Path, chunks: Chunks, unit: str | None) -> None:
    """LAS 1.4, point format 6, with every field as extra bytes."""
    packed = path.suffix.lower() == ".laz"
    laspy = library(packed)
    found = survey(chunks, path)
    header = _header(laspy, found, unit)
    with laspy.open(file, "w", header=header, do_compress=packed, closefd=False) as writer:
        for xyz, fields in placed_points(chunks, path):
            points = laspy.ScaleAwarePointRecord.zeros(len(xyz), header=header)
            points.X, points.Y, points.Z = np.rint((xyz - header.offsets) / header.scales).T
            points.return_number[:] = points.number_of_returns[:] = 1
            for name, values in fields.items():
                points[_extra_name(name)] = values
            if "intensity" in fields:
                points.intensity = _sixteen_bits(fields["intensity"], found.intensity)
            if "status" in fields:
                outlier = fields["status"] == STATUS_CODES["outlier"]
                points.classification = np.where(outlier, _NOISE_CLASS, _UNCLASSIFIED)
            writer.write_points(points)


def _header(laspy: Any, found: Survey, unit: str | None) -> Any:
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.generating_software = SOFTWARE
    header.offsets = np.rint((found.low + found.high) / 2)
    # The finest power of ten with which 32 bits reach every point.
    reach = max(np.max(found.high - header.offsets), np.max(header.offsets - found.low), 1.0)
    header.scales = np.full(3, 10.0 ** np.ceil(np.log10(reach / 2e9)))
    header.add_extra_dims(
        [laspy.ExtraBytesParams(_extra_name(name), kind) for name, kind in found.fields.items()]
    )
    header.global_encoding.wkt = True
    if unit in _WKT_NAMES:
        wkt = f'LOCAL_CS["unknown",UNIT["{_WKT_NAMES[unit]}",{METRES_PER_UNIT[unit]}]]'
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(wkt))
    return header


def _extra_name(name: str) -> str:
    return _RAW_INTENSITY if name == "intensity" else name[:32]


def _sixteen_bits(intensity: AnyArray, span: tuple[float, float] | None) -> AnyArray:
    if span is not None:
        intensity = (intensity - span[0]) * (65535 / ((span[1] - span[0]) or 1.0))
    return np.rint(np.nan_to_num(intensity)).astype(np.uint16)
