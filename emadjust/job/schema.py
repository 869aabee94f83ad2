"""The job file's JSON Schema, for editors, generated from the job's types."""

from typing import Any

import msgspec

from emadjust.job.declare import LENGTH_MARK
from emadjust.job.keys import Kinds, every_option
from emadjust.version import FORMAT_VERSION

_ID = {"type": ["string", "integer"]}
_NULL = {"type": "null"}
_WITH_UNIT = {"type": "string", "pattern": r"^[-+]?(inf|[\d.][\d./eE+-]*\D*)$"}


def job_schema(kinds: Kinds) -> dict[str, Any]:
    declared = msgspec.json.schema(every_option(kinds))["$defs"]["Job"]["properties"]
    keys = {key: _as_typed(schema) for key, schema in declared.items()}
    step = {"type": "object", "properties": keys, "additionalProperties": False}
    own = {
        "format_version": {"const": FORMAT_VERSION},
        "steps": {
            "description": "Jobs to carry out in turn. They share the keys beside this one.",
            "type": "array",
            "minItems": 1,
            "items": {"$ref": "#/$defs/step"},
        },
    }
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "emadjust job"}
    shared = {key: {"$ref": f"#/$defs/step/properties/{key}"} for key in keys}
    return (
        head
        | step
        | {"properties": own | shared, "patternProperties": {"^x-": {}}, "$defs": {"step": step}}
    )


def _as_typed(schema: dict[str, Any]) -> dict[str, Any]:
    """Widen a type to what the file may hold: one item or text for a list, a number for a name."""
    notes = {key: schema[key] for key in ("description", "default") if key in schema}
    kind = {key: value for key, value in schema.items() if key not in notes}
    if kind.pop(LENGTH_MARK, False):
        return notes | {"anyOf": [kind, _WITH_UNIT]}
    if "anyOf" in kind:
        return notes | {"anyOf": [_as_typed(each) for each in kind["anyOf"]]}
    if kind.get("type") == "string":
        return notes | _ID
    if kind.get("type") == "object":
        return notes | {
            "anyOf": [kind | {"additionalProperties": {"anyOf": [_ID, _NULL]}}, {"type": "string"}]
        }
    if kind.get("type") == "array":
        if not kind.get("items"):
            parts = {
                "prefixItems": [{"anyOf": [_as_typed(each), _NULL]} for each in kind["prefixItems"]]
            }
            return notes | {"anyOf": [kind | parts, {"type": "string", "pattern": ","}]}
        item = _as_typed(kind["items"])
        return notes | {"anyOf": [kind | {"items": item}, item, {"type": "string"}]}
    return schema
