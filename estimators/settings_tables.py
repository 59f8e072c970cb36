"""Settings from plain tables, as a setup file or a dictionary gives them, with errors in a user's words."""

import difflib
import math
import os
import re
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec import inspect

from estimators.errors import GaitstreamError
from estimators.settings import Settings

BACKSLASH_CURE = "Write a path with / or in single quotes: 'C:\\data\\walk.c3d'."
_TYPE_WORDS = {
    "str": "text in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "array": "a list in [ ]",
    "object": "a table",
}

_Kind = TypeVar("_Kind", bound=Settings)


class SettingError(GaitstreamError):
    """A setting that cannot be used. `place` is the parts of its dotted key."""

    def __init__(self, problem: str, place: tuple[str, ...]) -> None:
        super().__init__(problem, place)
        self.problem = problem
        self.place = place

    def __str__(self) -> str:
        return f"Settings: {self.problem}"


def as_settings(given: Settings | Mapping[str, Any] | None) -> Settings:
    """What a tracker was given, as its settings."""
    if isinstance(given, Settings):
        return given
    if given is not None and not isinstance(given, Mapping):
        raise GaitstreamError(
            f"The settings are {given!r}. Give a dictionary, such as {{'model': {{'knee': 'hinge'}}}}, or "
            "devices.read_setup(path) for a file."
        )
    return Settings() if given is None else from_tables(given, Settings)


def from_tables(tables: Mapping[str, Any], kind: type[_Kind]) -> _Kind:
    """Check every key and value of nested tables, and make settings of them."""
    try:
        return msgspec.convert(_tidy(tables, inspect.type_info(kind), ()), kind)
    except msgspec.ValidationError as error:
        raise _explain(error) from None


def _plain(value: Any) -> Any:
    """A Python value as the type that TOML would give."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(name): item for name, item in value.items()}
    if isinstance(value, tuple | set | frozenset):
        return list(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _tidy(value: Any, expected: inspect.Type, place: tuple[str, ...]) -> Any:
    """The value with its keys and choices in the case that the structs use. Unknown keys get a suggestion."""
    value = _plain(value)
    if isinstance(expected, inspect.Metadata):
        return _tidy(value, expected.type, place)
    if isinstance(expected, inspect.UnionType):
        for option in expected.types:
            value = _tidy(value, option, place)
        return value
    if isinstance(value, dict):
        if isinstance(expected, inspect.StructType):
            return _tidy_table(value, expected, place)
        if isinstance(expected, inspect.DictType):
            return {name: _tidy(item, expected.value_type, (*place, name)) for name, item in value.items()}
        if isinstance(expected, inspect.CollectionType):  # [mapping] for [[mapping]]
            return _tidy([value], expected, place)
    if isinstance(value, list):
        item_type = expected.item_type if isinstance(expected, inspect.CollectionType) else inspect.AnyType()
        return [_tidy(item, item_type, place) for item in value]
    name = ".".join(place)
    if isinstance(value, float) and not math.isfinite(value):
        raise SettingError(f"{name} is {value}. Give an ordinary number.", place)
    if isinstance(value, str) and re.search(r"[\x00-\x1f]", value):
        raise SettingError(f"{name} holds a control character, such as \\t or \\n. {BACKSLASH_CURE}", place)
    if isinstance(value, str) and isinstance(expected, inspect.LiteralType) and value not in expected.values:
        if value.lower() not in expected.values:
            raise SettingError(f"{name} is {value!r}. Use one of: {', '.join(map(str, expected.values))}.", place)
        return value.lower()
    return value


def _tidy_table(table: dict[str, Any], expected: inspect.StructType, place: tuple[str, ...]) -> dict[str, Any]:
    fields = {field.encode_name.lower(): field for field in expected.fields}
    tidy = {}
    for name, value in table.items():
        field = fields.get(name.lower().replace("-", "_"))
        if field is None:
            where = f"[{'.'.join(place)}]" if place else "the top level"
            close = difflib.get_close_matches(name.lower(), fields, 1)
            hint = f"Did you mean {close[0]}? " if close else ""
            raise SettingError(f"{where} has no key {name!r}. {hint}It takes: {', '.join(fields)}.", (*place, name))
        if field.encode_name in tidy:
            raise SettingError(f"{field.encode_name} is given twice. Keep one.", (*place, name))
        if value is not None:  # None, which only Python can give, leaves the default
            tidy[field.encode_name] = _tidy(value, field.type, (*place, name))
    return tidy


def _explain(error: msgspec.ValidationError) -> SettingError:
    """msgspec's message in a user's words."""
    problem, _, where = str(error).rpartition(" - at `$.") if " - at `$." in str(error) else (str(error), "", "")
    where = where.rstrip("`").replace("[...]", "")

    def in_words(match: re.Match[str]) -> str:
        return " or ".join(_TYPE_WORDS.get(name, name) for name in match[1].split(" | ") if name != "null")

    problem = re.sub("`([^`]*)`", in_words, problem).replace("Expected", "expected").rstrip(".")
    place = re.sub(r"\[\d+\]", "", where).split(".")
    return SettingError(f"in {where}: {problem}." if where else f"{problem}.", tuple(place))
