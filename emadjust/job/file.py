"""The job file: YAML with flat keys, and optionally a list of steps that share them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from emadjust.errors import InputError
from emadjust.job.declare import declared
from emadjust.job.keys import Kinds, every_option
from emadjust.job.merge import Entry
from emadjust.job.values import PATH_LISTS, convert, fields, suggestion
from emadjust.version import FORMAT_VERSION

MOST_BYTES = 1 << 20
MOST_DEPTH = 8
MOST_VALUES = 200_000
"""Counted with every alias written out."""
MOST_STEPS = 1000
_NULL = "tag:yaml.org,2002:null"
_MERGE = "tag:yaml.org,2002:merge"


@dataclass(frozen=True)
class JobFile:
    shared: dict[str, Entry]
    steps: list[dict[str, Entry]]
    """Empty for a job of one step."""


def parse_job(text: str, path: str, kinds: Kinds) -> JobFile:
    """Check every key and value, and make the paths in it relative to the file."""
    nodes, options = _mapping(_compose(text, path), path), every_option(kinds)
    if version := nodes.pop("format_version", None):
        _check_version(version, path)
    steps = nodes.pop("steps", None)
    if steps and not (isinstance(steps, yaml.SequenceNode) and 0 < len(steps.value) <= MOST_STEPS):
        raise InputError(
            f"{_place(path, steps)}: steps must be a list of 1 to {MOST_STEPS:,} jobs, each "
            "starting with '- command: ...'"
        )
    listed = (
        [_entries(_mapping(step, path), path, options) for step in steps.value] if steps else []
    )
    return JobFile(_entries(nodes, path, options, ("format_version", "steps")), listed)


def _compose(text: str, path: str) -> yaml.Node:
    text = text.replace("\u00a0", " ")
    # Word processors curl the quotes around a value.
    text = re.sub(r"(?<=[\s\[,{])[“„‘]([^\"“”’\n]*)[”“’](?=[\s\],}]|$)", r'"\1"', text)
    text = re.sub(
        r"(?m)^[ \t]+|:[ \t]+|[ \t]+(?=#|$)", lambda gap: gap[0].replace("\t", "    "), text
    )
    try:
        _check_size(text, path)
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise InputError(
            f"{path}, line {_line(error.problem_mark or error.context_mark)}: this is not valid "
            f"YAML ({error.problem}). Write 'key: value', indent with spaces, and put a Windows "
            "path, or a name with {stem}, in single quotes."
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{path}: this is not a YAML job: it holds control characters") from None
    if root is None:
        raise InputError(f"{path}: the job is empty; `emadjust init` writes an example")
    return root


def _check_size(text: str, path: str) -> None:
    """Refuse deep nesting, and aliases that multiply, before anything is built from them."""
    anchors: dict[str, int] = {}
    open_: list[tuple[str | None, int]] = []
    total = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_.pop()
            anchors[anchor or ""] = total - before
        elif isinstance(event, yaml.AliasEvent):
            circular = any(anchor == event.anchor for anchor, _ in open_)
            total += MOST_VALUES if circular else anchors.get(event.anchor or "", 1)
        else:
            total += 1
        if len(open_) > MOST_DEPTH or total > MOST_VALUES:
            raise InputError(
                f"{path}, line {_line(event.start_mark)}: the job is nested deeper than the limit "
                f"of {MOST_DEPTH} levels, or has more than {MOST_VALUES:,} values with its aliases "
                "written out; simplify it"
            )


def _check_version(node: yaml.Node, path: str) -> None:
    if node.value != str(FORMAT_VERSION):
        raise InputError(
            f"{_place(path, node)}: this emadjust reads format_version {FORMAT_VERSION} only; "
            "correct the number, or upgrade emadjust"
        )


def _mapping(node: yaml.Node, path: str) -> dict[str, yaml.Node]:
    if not isinstance(node, yaml.MappingNode):
        raise InputError(
            f"{_place(path, node)}: a job is lines of 'key: value', such as 'input: scan.csv'"
        )
    merged: dict[str, yaml.Node] = {}
    own: dict[str, yaml.Node] = {}
    for key_node, value in node.value:
        key = str(key_node.value).strip().lower().replace("-", "_")
        if key_node.tag == _MERGE:
            merged |= _mapping(value, path)
        elif key in own:
            raise InputError(f"{_place(path, key_node)}: the key {key} is given twice; keep one")
        else:
            value.start_mark, own[key] = key_node.start_mark, value
    return merged | own


def _entries(
    nodes: dict[str, yaml.Node], path: str, options: type, also: tuple[str, ...] = ()
) -> dict[str, Entry]:
    entries = {}
    for key, node in nodes.items():
        place = _place(path, node)
        if key not in fields(options):
            hint = (
                suggestion(key, [*fields(options), *also]) or "; the keys are the flags of --help"
            )
            raise InputError(f"{place}: unknown key {key[:60]!r}{hint}")
        if node.tag != _NULL:
            value = convert(key, _plain(node, place), f"{place}: {key}", options)
            if key in PATH_LISTS or declared(options)[key].file:
                value = _located(key, value, Path(path).parent)
            entries[key] = Entry(value, f"{place}: {key}", True)
    return entries


def _plain(node: yaml.Node, place: str) -> Any:
    """Scalars stay text, so that the point 007 is not 7 and the column `no` is not false."""
    if not node.tag.startswith("tag:yaml.org,2002:") or ":python/" in node.tag:
        raise InputError(f"{place}: a job takes no YAML tags; remove the word that starts with !")
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, place) for item in node.value]
    if isinstance(node, yaml.MappingNode):
        return {str(key.value): _plain(value, place) for key, value in node.value}
    return node.value


def _located(key: str, value: Any, folder: Path) -> Any:
    def locate(name: str) -> str:
        return name if name == "-" else str(folder / os.path.expanduser(name.replace("\\", "/")))

    if key in PATH_LISTS:
        return tuple(locate(name) for name in value)
    if key == "neighbours" and re.fullmatch(r"rook|queen|knn(:.*)?", value.lower()):
        return value
    return locate(value)


def _place(path: str, node: yaml.Node) -> str:
    return f"{path}, line {_line(node.start_mark)}"


def _line(mark: Any) -> int:
    return mark.line + 1 if mark else 1
