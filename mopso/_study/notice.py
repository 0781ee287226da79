"""The notice that a notebook's written interpretation is of another run than the reader's."""

from pathlib import Path
from typing import Any

from mopso.notebook import _parameters, _sources, listed, say


def note_other_parameters(namespace: dict[str, Any]) -> None:
    """Call this with ``globals()``, straight after ``study`` is made. It is silent in the default run."""
    # A kernel that keeps no record of its cells, as under nbval, has only its variables to show.
    notebook = _notebook_that_takes(set(_parameters.declared(namespace)[0] or namespace))
    causes = [
        f"{name} = {namespace[name]!r}"
        for name, default in _sources.committed_parameters(notebook).items()
        if name not in _sources.MACHINE and _differs(namespace.get(name, default), default)
    ]
    if _sources.uses_market(notebook) and "synthetic" in namespace["study"].paper_problems:
        causes.append("the synthetic market")
    if causes:
        say(f"""> **The tables and figures are yours, and the text is ours.** This run has {listed(causes)}.
            The written interpretation is of the default run, and may not hold for yours.""")


def _notebook_that_takes(names: set[str]) -> Path:
    """A kernel is not told its notebook's name. The reader may have added a parameter, or removed one."""
    return min(_sources.find_notebooks(), key=lambda path: len(names ^ set(_sources.parameters_of(path))))


def _differs(value: Any, default: Any) -> bool:
    """The record of the defaults is JSON, in which a tuple is a list."""
    return (list(value) if isinstance(value, tuple) else value) != default
