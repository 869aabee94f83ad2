"""PLY. plyfile reads the header; the vertices are streamed, as it would hold them all at once."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from emadjust.errors import InputError
from emadjust.io import limits
from emadjust.io.cloud_fields import (
    SOFTWARE,
    STATUS_CODES,
    Chunks,
    placed_points,
    survey,
    without_predictions,
)
from emadjust.io.extras import guarded, require
from emadjust.io.point_records import binary_records, record_table, text_records
from emadjust.io.source import Source
from emadjust.scan.cloud import Cloud, Notes
from emadjust.scan.table import Table

_END = re.compile(rb"^end_header[ \t]*\r?\n", re.MULTILINE)
_ELEMENT = re.compile(rb"^(element[ \t]+\S+[ \t]+)(\d{1,18})\b", re.MULTILINE)
_COARSE_STEP = 0.0009
"""From 8192 on, a 32-bit float cannot hold a thousandth."""


def read_ply(source: Source, notes: Notes) -> list[Cloud]:
    plyfile = require("plyfile", "PLY")
    if not (end := _END.search(source.head)):
        raise limits.damaged(source.name, "its header has no end")
    # With every count set to zero, the library stops after the header. Comments may be any text.
    text = re.sub(rb"[\x80-\xff]", b"?", source.head[: end.end()])
    with guarded(source.name):
        header = plyfile.PlyData.read(io.BytesIO(_ELEMENT.sub(rb"\g<1>0", text)), mmap=False)
        stated = [int(count) for _, count in _ELEMENT.findall(text)]
        counts = dict(zip((element.name for element in header), stated, strict=True))
    if "vertex" not in counts:
        raise InputError(f"{source.name}: this PLY file has no element vertex; export it again")
    vertex, count = header["vertex"], counts["vertex"]
    for each in counts.values():
        limits.check_claim(source.name, each, 0, None)
    least = 2 * len(vertex.properties) if header.text else len(vertex.properties)
    limits.check_claim(source.name, count, least, source.size)

    first = next((name for name, each in counts.items() if each), "vertex")
    kind = vertex.dtype(header.byte_order)
    if not kind.names:
        raise limits.damaged(source.name, "its vertices have no properties")
    if first != "vertex" or kind.hasobject:
        tables = _whole(plyfile, source, sum(counts.values()))
    else:
        source.read(end.end())
        below = text.count(b"\n")
        tables = (
            text_records(source, kind.names, count, below, notes)
            if header.text
            else binary_records(source, kind, count)
        )
    return [Cloud(source.name, _described(tables, header.comments, notes), count)]


def _whole(plyfile: Any, source: Source, records: int) -> Iterator[Table]:
    """The rare file with lists in its vertices, or with something else before them."""
    path = source.path()
    limits.check_claim(source.name, records, 1, path.stat().st_size)
    with guarded(source.name):
        vertices = plyfile.PlyData.read(path, mmap=False)["vertex"].data
    yield record_table(vertices, 0, source.name)


def _described(tables: Iterator[Table], comments: list[str], notes: Notes) -> Iterator[Table]:
    """With the unit that a comment gives, and a warning where single precision is too coarse."""
    units = [found[1] for each in comments if (found := re.fullmatch(r"unit (m|cm|mm|ft)", each))]
    for table in tables:
        columns = table.columns
        for values in (columns[axis] for axis in "xyz" if axis in columns):
            if values.dtype == np.float32:
                step = np.spacing(abs(values[abs(values) < 1e30]).max(initial=0))
                if step > _COARSE_STEP:
                    notes.warn(
                        f"its 32-bit coordinates are rounded to steps of {step:.2g}; export them "
                        "as doubles, or shifted near the origin",
                        subject="precision",
                    )
        if f"written by {SOFTWARE}" in comments:
            columns = without_predictions(columns, columns.get("scalar_status"))
        if units:
            names = {axis: f"{axis} [{units[0]}]" for axis in "xyz"}
            columns = {names.get(name, name): values for name, values in columns.items()}
        yield replace(table, columns=columns)


def write_ply(file: BinaryIO, path: Path, chunks: Chunks, unit: str | None) -> None:
    """Binary, in doubles. CloudCompare loads a property named scalar_NAME as a scalar field."""
    found = survey(chunks, path)
    types = dict.fromkeys("xyz", "double") | {
        "scalar_" + re.sub(r"\W", "_", name, flags=re.ASCII): "uchar" if kind == "u1" else "double"
        for name, kind in found.fields.items()
    }
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment written by {SOFTWARE}",
        *([f"comment unit {unit}"] if unit else []),
        "comment status " + ", ".join(f"{code} {word}" for word, code in STATUS_CODES.items()),
        f"element vertex {found.count}",
        *(f"property {kind} {name}" for name, kind in types.items()),
        "end_header\n",
    ]
    file.write("\n".join(header).encode())
    record = np.dtype([(name, "u1" if kind == "uchar" else "<f8") for name, kind in types.items()])
    for xyz, fields in placed_points(chunks, path):
        file.write(np.rec.fromarrays([*xyz.T, *fields.values()], dtype=record).tobytes())
