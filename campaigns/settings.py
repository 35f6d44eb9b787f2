"""Checked settings, from a TOML file and from KEY=VALUE, with errors that name the key."""

import tomllib
import typing
from collections.abc import Iterator, Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from rfwalk.campaigns.errors import InputError, did_you_mean
from rfwalk.campaigns.files import read_text

MAX_TOML_MB = 5


class Settings(BaseModel):
    """A section of settings, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


SettingsT = TypeVar("SettingsT", bound=Settings)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, limit_mb=MAX_TOML_MB)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = ""
        if "\\" in text:
            hint = " Write a Windows path with / or in 'single quotes'."
        elif any(quote in text for quote in "“”‘’"):
            hint = ' Use straight quotes ("), not curly ones.'
        elif "\u00a0" in text:
            hint = " It has no-break spaces, as text pasted from a page does. Type plain ones."
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from error


def overridden(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with each dotted key, such as `radio.args`, set. A text such as `[1, 2]` becomes a list."""
    merged = deepcopy(dict(values))
    for key, value in overrides.items():
        *sections, name = key.split(".")
        section = merged
        for step in sections:
            if section.get(step) is None:
                section[step] = {}
            section = section[step]
            if not isinstance(section, dict):
                raise InputError(f'--set {key}: "{step}" is a value, not a section.')
        section[name] = _list_or_text(key, value) if isinstance(value, str) else value
    return merged


def dotted(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested sections as dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def _list_or_text(key: str, text: str) -> Any:
    if not text.startswith("["):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError) as error:
        raise InputError(f"--set {key}: {text} is not a list such as [480, 580].") from error


def checked(kind: type[SettingsT], values: Mapping[str, Any], *, place: str | Path) -> SettingsT:
    """Build the settings, or raise InputError with one line for each wrong key."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        lines: dict[str, str] = {}
        for details in error.errors():
            lines.setdefault(_key(details), f"{place}: {_explain(kind, details)}")
        raise InputError("\n".join(list(lines.values())[:10])) from error


def dotted_keys(kind: type[BaseModel], prefix: str = "") -> Iterator[str]:
    for name, field in kind.model_fields.items():
        yield prefix + name
        for inner in (field.annotation, *typing.get_args(field.annotation)):
            if isinstance(inner, type) and issubclass(inner, BaseModel):
                yield from dotted_keys(inner, f"{prefix}{name}.")


def _key(details: ErrorDetails) -> str:
    return ".".join(step for step in details["loc"] if isinstance(step, str))


def _explain(kind: type[BaseModel], details: ErrorDetails) -> str:
    key = _key(details)
    if details["type"] == "extra_forbidden":
        known = list(dotted_keys(kind))
        section, _, name = key.rpartition(".")
        siblings = [other for other in known if other.rpartition(".")[0] == section]
        misplaced = [other for other in known if other.rpartition(".")[2] == name]
        names = [other.rpartition(".")[2] for other in siblings]
        with_unit = [other for other in names if other.startswith(f"{name}_")]
        hint = did_you_mean(with_unit[0] if with_unit else name, names)
        if misplaced and not hint:
            hint = f' Did you mean "{misplaced[0]}"?'
        return f'"{key}" is not a known key.{hint or " The keys there are: " + ", ".join(names) + "."}'
    if details["type"] == "missing":
        return f'"{key}" is missing.'
    cause = details["msg"].removeprefix("Value error, ").rstrip(".")
    if details["type"] == "value_error":
        return f"{key}: {cause}." if key else f"{cause}."
    return f'"{key}" is {repr(details["input"])[:60]}. {cause.replace("Input should", "It should")}.'
