# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks a parsed file against a JSON Schema, and words the first fault for its author."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import jsonschema

from ..errors import HrfError, suggest

Schema = dict[str, Any]

BOOLEAN: Schema = {"type": "boolean"}
TEXT: Schema = {"type": "string", "minLength": 1, "maxLength": 4096}
_TYPE_NAMES = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "number": "a number",
    "object": "a table",
    "string": "text in quotes",
}


def number(low: float, high: float) -> Schema:
    return {"type": "number", "minimum": low, "maximum": high}


def positive(high: float) -> Schema:
    return {"type": "number", "exclusiveMinimum": 0, "maximum": high}


def integer(low: int, high: int) -> Schema:
    return {"type": "integer", "minimum": low, "maximum": high}


def one_of(*words: str) -> Schema:
    return {"enum": list(words)}


def list_of(item: Schema, fewest: int, most: int, example: str = "") -> Schema:
    shape = {"type": "array", "minItems": fewest, "maxItems": most}
    return {**shape, "items": item, "example": example}


def table(required: Sequence[str] = (), **properties: Schema) -> Schema:
    # The order matters: a mistyped key must be reported before the key that it leaves missing.
    closed = {"type": "object", "additionalProperties": False}
    return {**closed, "properties": properties, "required": list(required)}


def _key(path: Iterable[str | int]) -> str:
    parts = (f" #{part + 1}" if isinstance(part, int) else f".{part}" for part in path)
    return "".join(parts).lstrip(".")


def _tidy(value: Any, schema: Schema, source: str, path: list[str | int]) -> Any:
    """Evens out letter case, and numbers written as another type."""
    if isinstance(value, dict) and "properties" in schema:
        known = {key.lower(): key for key in schema["properties"]}
        tidied: dict[str, Any] = {}
        for written, item in value.items():
            key = known.get(str(written).lower(), str(written))
            if key in tidied:
                raise HrfError(f"{source}: {_key([*path, key])}: given twice")
            tidied[key] = _tidy(item, schema["properties"].get(key, {}), source, [*path, key])
        return tidied
    if schema.get("or_one") and not isinstance(value, list | tuple):
        value = [value]
    if isinstance(value, list | tuple) and "items" in schema:
        return [_tidy(item, schema["items"], source, [*path, i]) for i, item in enumerate(value)]
    if isinstance(value, str):
        return value.strip().lower() if "enum" in schema or schema.get("lower") else value.strip()
    if isinstance(value, float) and schema.get("type") in ("number", "integer"):
        if not math.isfinite(value):
            raise HrfError(f"{source}: {_key(path)}: must be a finite number, not {value}")
        return int(value) if schema["type"] == "integer" and value.is_integer() else value
    return value


def _homes(schema: Schema) -> dict[str, str]:
    """The section that each key belongs in."""
    return {
        key: f"[[{name}]]" if "items" in section else f"[{name}]"
        for name, section in schema["properties"].items()
        for key in section.get("items", section).get("properties", {})
    }


def _explain(error: jsonschema.ValidationError, root: Schema) -> str:
    path, value, limit = list(error.absolute_path), error.instance, error.validator_value
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        key = next(key for key in value if key not in known)
        home = _homes(root).get(key)
        hint = f"it belongs under {home}" if home else suggest(str(key).lower(), known)
        return f"{_key([*path, key])}: unknown key; {error.schema.get('hints', {}).get(key, hint)}"
    if error.validator == "required":
        return f"{_key([*path, next(key for key in limit if key not in value)])}: missing"

    shown = repr(value) if len(repr(value)) < 50 else repr(value)[:47] + "..."
    if error.validator == "enum":
        cause = f"{shown} is unknown; {suggest(str(value), limit)}"
    elif error.validator == "type" and limit == "array" and isinstance(value, dict):
        cause = f"must be written with double brackets, as [[{path[-1]}]]"
    elif error.validator == "type":
        kinds = limit if isinstance(limit, list) else [limit]
        cause = f"must be {' or '.join(map(_TYPE_NAMES.__getitem__, kinds))}, not {shown}"
    elif error.validator in ("minItems", "maxItems"):
        side = "at least" if error.validator == "minItems" else "a limit of"
        cause = f"has {len(value)} entries, against {side} {limit}"
    elif error.validator in ("minimum", "maximum", "exclusiveMinimum"):
        side = {"minimum": "at least", "maximum": "at most"}.get(error.validator, "above")
        cause = f"must be {side} {limit:g}, not {shown}"
    else:
        cause = f"{shown} is empty or too long"
    example = error.schema.get("example")
    return f"{_key(path) or 'the file'}: {cause}" + (f"; write it as {example}" if example else "")


def validate(data: Any, schema: Schema, source: str) -> dict[str, Any]:
    """The data, tidied. Every format that uses this is at version 1."""
    version = data.get("version", 1) if isinstance(data, dict) else 1
    if isinstance(version, int) and version != 1:
        raise HrfError(f"{source}: version: this release reads version 1, not {version!r}")
    tidied = _tidy(data, schema, source, [])
    for error in jsonschema.Draft7Validator(schema).iter_errors(tidied):
        raise HrfError(f"{source}: {_explain(error, schema)}")
    return tidied
