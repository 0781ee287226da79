"""Check what papermill injects. Left alone, it runs the defaults after a typo and passes "false" as text."""

import ast
import contextlib
import difflib
from typing import Any

import yaml

INJECTED = "# Parameters\n"  # how papermill begins its cell
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", list: "a list"}


def check_parameters(namespace: dict[str, Any]) -> None:
    """Refuse unknown or ill-typed parameters, and convert text to the default's type, in place."""
    defaults: dict[str, Any] = {}
    for cell in namespace.get("In", [])[:-1]:  # IPython's record of the cells run so far
        if not (defaults and cell.startswith(INJECTED)):
            with contextlib.suppress(SyntaxError):  # in Jupyter, the record holds the user's slips too
                defaults = assignments(cell) | defaults
            continue
        for name in assignments(cell):
            if name not in defaults:
                guess = "".join(f" Did you mean {n!r}?" for n in difflib.get_close_matches(name, defaults, 1))
                raise ValueError(
                    f"Unknown parameter {name!r}.{guess} This notebook takes {', '.join(defaults)}."
                )
            namespace[name] = _convert(name, namespace[name], defaults[name])
    check_ranges({name: namespace[name] for name in defaults if name in namespace})


def check_ranges(parameters: dict[str, Any]) -> None:
    """The limits of the parameters that the notebooks and the command share."""
    for name, least in {"seed": 0, "runs": 2, "control_runs": 2, "jobs": -1}.items():
        value = parameters.get(name)
        if isinstance(value, int) and (value < least or (name, value) == ("jobs", 0)):
            allowed = "at least 1, or -1 for every core" if name == "jobs" else f"at least {least}"
            raise ValueError(f"{name} must be {allowed}, not {value}.")


def assignments(cell: str) -> dict[str, Any]:
    """The names that a cell assigns, with their literal values."""
    values: dict[str, Any] = {}
    for statement in ast.parse(cell).body:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                values[name] = None  # a computed default says nothing about the type
                with contextlib.suppress(ValueError):
                    values[name] = ast.literal_eval(value)
    return values


def _convert(name: str, given: Any, default: Any) -> Any:
    kind = list if isinstance(default, tuple) else type(default)
    value = given
    if isinstance(given, str) and kind is not str:
        with contextlib.suppress(yaml.YAMLError):
            value = yaml.safe_load(given)
        if kind is list and not isinstance(value, list | dict):
            value = [item.strip() for item in given.split(",") if item.strip()]
        elif isinstance(value, str):
            with contextlib.suppress(ValueError):
                value = float(given)  # YAML takes 1e-3 for text
    if default is None:
        return given if isinstance(value, str) else value
    if (kind, type(value)) in {(float, int), (str, int), (str, float)}:
        return kind(value)
    if kind is list and type(value) in (int, float):
        value = [value]
    if kind is list and isinstance(value, dict) and all(isinstance(item, str) for item in default):
        return value  # names may come with labels
    if type(value) is not kind:
        raise TypeError(f"Parameter {name!r} must be {_KINDS.get(kind, 'a mapping')}, not {given!r}.")
    return [_convert(name, item, default[0]) for item in value] if kind is list and default else value


def connect(scheduler: str) -> Any:
    """A Dask client for the scheduler at this address."""
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError('A scheduler needs Dask: pip install "dask[distributed]".') from error
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"No Dask scheduler answers at {scheduler!r}: {error}") from error
