"""Which reader a file gets: by its first bytes, so that a wrong suffix or a pipe does no harm."""

import codecs
from collections.abc import Iterable, Sequence
from itertools import chain

from emadjust.errors import InputError
from emadjust.io import limits
from emadjust.io.delimited import read_delimited
from emadjust.io.options import ReadOptions
from emadjust.io.pcd import is_pcd, read_pcd
from emadjust.io.ptx import is_ptx, read_ptx
from emadjust.io.source import Source
from emadjust.io.text import text_blocks
from emadjust.scan.cloud import Cloud, Notes

_SIGNATURES = {
    "LAS": (b"LASF",),
    "E57": (b"ASTM-E57",),
    "PLY": tuple(mark + b"ply" + end for mark in (b"", codecs.BOM_UTF8) for end in (b"\n", b"\r")),
    "xlsx": (b"PK\x03\x04",),
}
_SUFFIXES = {
    ".las": "LAS",
    ".laz": "LAS",
    ".e57": "E57",
    ".ply": "PLY",
    ".pcd": "PCD",
    ".xlsx": "xlsx",
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Office file; save it as .xlsx or CSV",
    b"%PDF": "a PDF document; export the table as CSV",
    b"\xfd7zXZ": "an xz archive; unpack it",
    b"7z\xbc\xaf": "a 7z archive; unpack it",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it",
}
_OPTIONS = {
    "LAS": (),
    "PLY": (),
    "PCD": (),
    "E57": ("scan",),
    "PTX": ("scan", "encoding"),
    "xlsx": ("sheet", "decimal", "spacing"),
    "text": ("separator", "decimal", "encoding", "spacing"),
}
"""What each format takes beside the options that all take."""


def read_clouds(
    source: Source, options: ReadOptions, notes: Notes, text: Sequence[str] = ()
) -> Iterable[Cloud]:
    """The scans of a file: a list where their headers can be read ahead, else one by one."""
    kind = _binary_kind(source)
    if kind is None:
        blocks = text_blocks(source.blocks(), source.name, options.encoding, notes)
        first = [block] if (block := next(blocks, None)) else []
        ptx = source.suffix == ".ptx" or any(is_ptx(block.data) for block in first)
        _accept("PTX" if ptx else "text", source, options, notes)
        if ptx:
            return read_ptx(source, chain(first, blocks), notes)
        tables = read_delimited(chain(first, blocks), source.name, options, notes, text)
        return [Cloud(source.name, tables)]
    _accept(kind, source, options, notes)
    if kind == "E57":
        from emadjust.io.e57 import read_e57

        return read_e57(source, options.further_fields, notes)
    if kind == "LAS":
        from emadjust.io.las import read_las

        return read_las(source, options.unit is not None, notes)
    if kind == "PCD":
        return read_pcd(source, notes)
    if kind == "PLY":
        from emadjust.io.ply import read_ply

        return read_ply(source, notes)
    from emadjust.io.xlsx import read_xlsx

    return read_xlsx(source, options, notes, text)


def _binary_kind(source: Source) -> str | None:
    if not source.head:
        raise InputError(f"{source.name}: it is empty; check the export that wrote it")
    for kind, signatures in _SIGNATURES.items():
        if source.head.startswith(signatures):
            return kind
    if is_pcd(source.head):
        return "PCD"
    for signature, words in _FOREIGN.items():
        if source.head.startswith(signature):
            raise InputError(f"{source.name}: it is {words}")
    if expected := _SUFFIXES.get(source.suffix):
        raise limits.damaged(source.name, f"it does not begin as {expected} files do")
    return None


def _accept(kind: str, source: Source, options: ReadOptions, notes: Notes) -> None:
    allowed = ("columns", "unit", "crop", "sigma", "coordinates", "no_data", *_OPTIONS[kind])
    options.allow_only(allowed, source.name, f"{kind} files")
    if kind != "text" or source.packed:
        notes.choose("Format", kind + ", gzipped" * source.packed)
