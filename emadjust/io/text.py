"""Bytes to text."""

from pathlib import Path

from emadjust.errors import InputError


def decode(data: bytes, source: str, encoding: str | None = None) -> str:
    return data.decode(encoding or "utf-8-sig")


def read_text(path: str, most_bytes: int) -> str:
    try:
        return decode(Path(path).read_bytes(), path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
