"""Checks each top-level section of the config against the schema of the same name."""

import difflib
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import jsonschema
import yaml
from jsonschema import ValidationError
from snakemake.exceptions import WorkflowError


def check_config(config: dict[str, Any], schemas: Path) -> None:
    """Give every value the type that its schema names, in place, and report all mistakes."""
    sections = {path.name.split(".")[0]: _load(path) for path in schemas.glob("*.schema.yaml")}
    schema = {
        "additionalProperties": False,
        "properties": sections,
        "$defs": {"types": _load(schemas / "types.yaml")},
    }

    # YAML reads 1e-3 as a string, --config does so with any nested value, and 1 for 1.0 would
    # look like a changed setting. So find the values of inexact type first, and convert them.
    exact = _validator(schema, number=_is_float, integer=lambda value: type(value) is int)
    for error in list(_type_errors(exact.iter_errors(config))):
        _convert(config, error)

    finite = _validator(schema, number=lambda value: type(value) is int or _is_float(value))
    mistakes = sorted(map(_describe, finite.iter_errors(config)))
    mistakes += _reversed_ranges(config)
    if mistakes:
        raise WorkflowError("The config is not valid:\n  " + "\n  ".join(mistakes))


def _load(path: Path) -> dict[str, Any]:
    # The id lets one file refer to another by name, and keeps "#/..." inside its own file.
    schema = yaml.safe_load(path.read_text(encoding="utf-8"))
    schema.pop("$schema", None)  # it would switch jsonschema back to its own idea of a number
    return {**schema, "$id": path.name.split(".")[0]}


def _is_float(value: Any) -> bool:
    return type(value) is float and math.isfinite(value)


def _validator(schema: dict[str, Any], **tests: Callable[[Any], bool]) -> Any:
    base = jsonschema.Draft202012Validator
    checker = base.TYPE_CHECKER.redefine_many(
        {name: lambda _, value, test=test: test(value) for name, test in tests.items()}
    )
    return jsonschema.validators.extend(base, type_checker=checker)(schema)


def _type_errors(errors: Iterable[ValidationError]) -> Iterator[ValidationError]:
    for error in errors:
        if error.validator == "type":
            yield error
        yield from _type_errors(error.context)


def _convert(config: Any, error: ValidationError) -> None:
    value, wanted = error.instance, error.validator_value
    wanted = [wanted] if isinstance(wanted, str) else wanted
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return
    *parents, key = error.absolute_path
    for parent in parents:
        config = config[parent]
    word = str(value).lower()
    if "boolean" in wanted and word in ("true", "false"):
        config[key] = word == "true"
    elif "null" in wanted and word in ("null", "none"):
        config[key] = None
    elif "integer" in wanted and word.isdecimal():
        config[key] = int(word)
    else:
        try:
            number = float(value)
        except ValueError:
            return
        if "integer" in wanted and number.is_integer():
            config[key] = int(number)
        elif "number" in wanted:
            config[key] = number


def _describe(error: ValidationError) -> str:
    place = [str(step) for step in error.absolute_path]
    if error.validator != "additionalProperties":
        return f"{'.'.join(place)}: {error.message}"
    known = sorted(error.schema.get("properties", {}))
    lines = []
    for key in sorted(map(str, set(error.instance) - set(known))):
        close = difflib.get_close_matches(key, known, n=1)
        advice = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(known)}."
        lines.append(f"{'.'.join([*place, key])}: unknown key. {advice}")
    return "\n  ".join(lines)


def _reversed_ranges(section: Any, place: str = "") -> Iterator[str]:
    """A schema cannot compare two values, so every pair of `low` and `high` is checked here."""
    if not isinstance(section, dict):
        return
    low: Any = section.get("low")
    high: Any = section.get("high")
    pairs = zip(low, high, strict=False) if type(low) is type(high) is list else [(low, high)]
    if any(_is_float(a) and _is_float(b) and a >= b for a, b in pairs):
        yield f"{place}: low ({low}) must be below high ({high})"
    for key, value in section.items():
        yield from _reversed_ranges(value, f"{place}.{key}" if place else key)
