"""Notices that a notebook's text, or another notebook's last run, is of other values than the reader's."""

import json
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import mopso
from mopso.notebook import _session, _sources, listed
from mopso.notebook._exchange import last_parameters
from mopso.notebook._record import digest
from mopso.study.paper import MEASURES

_OUR_TEXT = """> **The tables and figures are yours, and the text is ours.** This run has {}.
The written interpretation is of the default run, and may not hold for yours."""
_OTHER_RUNS = """> **This notebook does not follow notebook {}**, which last ran with {}.
To use those runs here, set the same values in the first code cell, and run all cells."""


def note_other_parameters(number: str, namespace: dict[str, Any], follows: str = "") -> None:
    """Give it the notebook's number and ``globals()``, once ``study`` is made.

    ``follows`` is the number of a notebook whose runs this one shares if their parameters agree.
    """
    [notebook] = _sources.find_notebooks(number)
    written = json.loads(notebook.read_bytes())["metadata"]
    study, session = namespace["study"], _session.session_of(namespace)
    defaults = _sources.parameters_of(notebook) | written.get("defaults", {})
    originals = written.get("cells", {})
    lasting = []
    if _uses_market(notebook) and "synthetic" in study.paper_problems:
        lasting.append("the synthetic market")
    if written.get("sample") and not np.allclose(written["sample"], _sample(), rtol=1e-6, atol=0):
        lasting.append("an edit to the package that changes its results")

    def values() -> dict[str, Any]:
        given = session.parameters() if session else namespace
        return _sources.without_machine({name: given[name] for name in defaults if name in given})

    def of_the_text() -> str:
        ran = {key: digest(run.source) for key, run in session.latest.items()} if session else {}
        cells = _cells(notebook) | ran
        causes = _differences(values(), defaults)
        if any(cells.get(key, original) != original for key, original in originals.items()):
            causes.append("edited cells")
        return _OUR_TEXT.format(listed(causes + lasting)) if causes or lasting else ""

    def of_the_other(other: str) -> str:
        theirs = _differences(last_parameters(study.folder, other), values())
        return _OTHER_RUNS.format(int(other), listed(theirs)) if theirs else ""

    _session.note(namespace, of_the_text)
    for other in sorted(_sources.needs(notebook) | {follows} - {""}):
        _session.note(namespace, partial(of_the_other, other))


def what_the_text_is_of(notebook: Path) -> dict[str, Any]:
    """`make refresh` keeps this in a notebook's metadata, where a reader's edits leave it alone."""
    cells = _cells(notebook)
    defaults, code = _sources.parameters_of(notebook), digest(_sources.code_of(notebook))
    runs_swarms = {"jobs", "swarm_size"} & set(defaults)  # another notebook need not wait for the compiler
    return {"defaults": defaults, "cells": cells, "code": code, "sample": _sample() if runs_swarms else []}


def _cells(notebook: Path) -> dict[str, str]:
    """The digest of each cell's code but the parameters', by its id."""
    cells = _sources.code_cells(notebook)
    return {cell.id: digest(cell.source) for cell in cells if "parameters" not in cell.tags}


def _uses_market(notebook: Path) -> bool:
    """Whether it, or a notebook whose tables it reads, runs the paper's four problems."""
    cells = (code for other in _sources.with_all_it_needs(notebook) for code in _sources.code_of(other))
    return any("paper_problems" in code or "note_on_market" in code for code in cells)


@cache
def _sample() -> list[float]:
    """Scores of a few seeded runs of the paper's algorithms. An edit that changes no result keeps them."""
    scores = []
    for name in ("deb", "kita", "kursawe"):
        problem = mopso.problems.get(name)
        scorer = mopso.metrics.Scorer(np.asarray(problem.front)[::20], problem.maximize)
        for operator in ("immigrants", "mutation"):
            score = scorer.score(mopso.optimize(problem, operator, rng=0).objectives)
            scores.append([score[measure] for measure in MEASURES])
    return [float(f"{total:.9g}") for total in np.sum(scores, axis=0)]


def _differences(values: Mapping[str, Any], others: Mapping[str, Any]) -> list[str]:
    """Each value that the others have otherwise. They may have been through JSON, which knows no tuple."""
    values, others = json.loads(json.dumps([dict(values), dict(others)], default=repr))
    return [f"{name} = {value!r}" for name, value in values.items() if others.get(name, value) != value]
