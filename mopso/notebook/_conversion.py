"""A parameter's text as a value of its default's type.

YAML finds the lists and mappings. It never reads a single value, since it takes 050 for 40 and NO for false.
"""

import ast
import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import yaml

NAME_LISTS = ("problems", "algorithms", "exclude")  # their items are names, even if they look like numbers
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", list: "a list"}
_WORDS = {"true": True, "false": False, "none": None, "null": None, "~": None, "": None}
_FLAGS = {"yes": True, "on": True, "no": False, "off": False}


def convert(name: str, given: Any, default: Any) -> Any:
    """A parameter's value in the type of its default.

    >>> convert("size", "050", 100), convert("exclude", "0700, 0005", []), convert("sizes", "(1, 2)", [0.5])
    (50, ['0700', '0005'], [1.0, 2.0])
    """
    kind = list if isinstance(default, tuple) else type(default)
    value = _parse(name, given, default) if isinstance(given, str) and kind is not str else given
    if default is None:
        return value
    if (kind, type(value)) in {(float, int), (str, int), (str, float)}:
        return kind(value)
    if kind is list and type(value) in (int, float):
        value = [value]
    if kind is list and isinstance(value, dict) and all(isinstance(item, str) for item in default):
        return value  # names may come with labels
    if type(value) is not kind:
        raise TypeError(f"Parameter {name!r} must be {_KINDS.get(kind, 'a mapping')}, not {given!r}.")
    return [convert(name, item, default[0]) for item in value] if kind is list and default else value


def _parse(name: str, text: str, default: Any) -> Any:
    text = text.strip()
    is_list = isinstance(default, list | tuple)
    holds_names = is_list and (name in NAME_LISTS or any(isinstance(item, str) for item in default))
    if isinstance(default, bool) and text.lower() in _FLAGS:
        return _FLAGS[text.lower()]
    with suppress(ValueError, SyntaxError, TypeError):  # papermill passes a tuple or a set as its text
        if text.startswith(("(", "{")) and not isinstance(literal := ast.literal_eval(text), dict):
            return json.loads(json.dumps(literal, default=sorted))
    with suppress(yaml.YAMLError):
        if isinstance(node := yaml.compose(text, yaml.BaseLoader), yaml.CollectionNode):
            return _built(node, str if holds_names else _single)
    return _split(text) if is_list else _single(text)


def _built(node: yaml.Node, single: Callable[[str], Any]) -> Any:
    """Whatever stands in quotation marks stays text."""
    if isinstance(node, yaml.ScalarNode):
        return node.value if node.style else single(node.value)
    if isinstance(node, yaml.SequenceNode):
        return [_built(item, single) for item in node.value]
    return {_built(key, single): _built(item, single) for key, item in node.value}


def _split(text: str) -> list[str] | str:
    """The items between commas. Another object's text, such as range(1, 4), is returned to be refused."""
    items = [item.strip() for item in text.split(",") if item.strip()]
    cut_in_brackets = any(item.count("(") != item.count(")") for item in items)
    return text if cut_in_brackets or text.startswith(("[", "{")) else items


def _single(text: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)
