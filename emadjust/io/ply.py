"""PLY. plyfile reads the header; the vertices are streamed, as it would hold them all at once."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote, unquote

import numpy as np

from emadjust.errors import InputError
from emadjust.io import limits
from emadjust.io.cloud_fields import (
    SOFTWARE,
    STATUS_CODES,
    Chunks,
    field_names,
    placed_points,
    survey,
    without_predictions,
)
from emadjust.io.extras import guarded, require
from emadjust.io.overlay import Overlay
from emadjust.io.point_records import binary_records, record_table, text_records
from emadjust.io.preamble import stated_in
from emadjust.io.source import Source
from emadjust.scan.cloud import Cloud, Notes
from emadjust.scan.provenance import COLOURS
from emadjust.scan.table import STATEMENTS, Table

_END = re.compile(rb"^end_header[ \t]*\r?\n", re.MULTILINE)
_ELEMENT = re.compile(rb"^(element[ \t]+\S+[ \t]+)(\d{1,18})\b", re.MULTILINE)
_TYPES = {"u1": "uchar", "i2": "short", "u2": "ushort", "i4": "int", "f4": "float", "f8": "double"}
_NORMALS = ("nx", "ny", "nz")
_GREY, _GREY_COMMENT = 200, "the input has no colours"
_LONGEST_NAME, _LONGEST_COMMENT = 100, 80


def read_ply(source: Source, notes: Notes) -> list[Cloud]:
    plyfile = require("plyfile", "PLY")
    if not (end := _END.search(source.head)):
        raise limits.damaged(source.name, "its header has no end")
    # With every count set to zero, the library stops after the header. Comments may be any text.
    text = re.sub(rb"[\x80-\xff]", b"?", source.head[: end.end()].removeprefix(codecs.BOM_UTF8))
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
    return [Cloud(source.name, _described(tables, header.comments), count)]


def _whole(plyfile: Any, source: Source, records: int) -> Iterator[Table]:
    """The rare file with lists in its vertices, or with something else before them."""
    path = source.path()
    limits.check_claim(source.name, records, 1, path.stat().st_size)
    with guarded(source.name):
        vertices = plyfile.PlyData.read(path, mmap=False)["vertex"].data
    yield record_table(vertices, 0, source.name)


def _described(tables: Iterator[Table], comments: list[str]) -> Iterator[Table]:
    """With what the comments state. A long statement runs over several of them."""
    statements: dict[str, str] = {}
    for subject, _, words in (comment.partition(" ") for comment in comments):
        if subject in STATEMENTS:
            statements[subject] = statements.get(subject, "") + unquote(words.strip())
    statements = stated_in(comments) | statements
    for table in tables:
        columns = table.columns
        if f"written by {SOFTWARE}" in comments:
            columns = without_predictions(columns, columns.get("scalar_status"))
            if _GREY_COMMENT in comments:
                columns = {name: values for name, values in columns.items() if name not in COLOURS}
        yield replace(table, columns=columns, statements=statements)


def write_ply(file: BinaryIO, path: Path, chunks: Chunks, overlay: Overlay) -> None:
    """Binary. CloudCompare loads a property named scalar_NAME as a scalar field.

    It takes the first property with "red" in its name for that channel, so colours always come
    before the fields: grey, if the input has none. Likewise it takes Distanz for a normal's nz,
    so without normals that becomes Distan_z.
    """
    found = survey(chunks, path)
    coloured = set(COLOURS) <= set(found.fields)
    normals = _NORMALS if set(_NORMALS) <= set(found.fields) else ()
    placed = {*normals, *(COLOURS if coloured and found.brightest == 255 else ())}
    wanted = {name: f"scalar_{name}" for name in found.fields if name not in placed}
    if not normals:
        wanted = {name: re.sub(r"(?i)(n)([xyz])", r"\1_\2", new) for name, new in wanted.items()}
    names = field_names(wanted, _LONGEST_NAME, ())
    types = dict.fromkeys("xyz", "f8") | dict.fromkeys(COLOURS, "u1") | dict.fromkeys(normals, "f4")
    for name, new in names.items():
        types[new] = code if (code := found.fields[name].str[1:]) in _TYPES else "f8"
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment written by {SOFTWARE}",
        *_comments(overlay),
        "comment status " + ", ".join(f"{code} {word}" for word, code in STATUS_CODES.items()),
        *([] if coloured else [f"comment {_GREY_COMMENT}"]),
        f"element vertex {found.count}",
        *(f"property {_TYPES[code]} {name}" for name, code in types.items()),
        "end_header\n",
    ]
    file.write("\n".join(header).encode())
    record = np.dtype([(name, f"<{code}") for name, code in types.items()])
    for xyz, fields, _ in placed_points(chunks, path):
        vertices = np.empty(len(xyz), record)
        vertices["x"], vertices["y"], vertices["z"] = xyz.T
        for name in COLOURS:
            vertices[name] = found.colour(fields[name], 255) if coloured else _GREY
        for name, new in ({name: name for name in normals} | names).items():
            vertices[new] = fields[name]
        file.write(vertices.tobytes())


def _comments(overlay: Overlay) -> Iterator[str]:
    """The statements in ASCII, in lines short enough for any reader."""
    for subject, words in overlay.statements().items():
        words = words if subject == "crs" else words.replace("µ", "u")
        for start in range(0, len(words), _LONGEST_COMMENT):
            part = quote(words[start : start + _LONGEST_COMMENT], safe='[](),:+|"/')
            yield f"comment {subject} {part}"
