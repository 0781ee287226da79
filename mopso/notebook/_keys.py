"""The folders in which a study stores its experiments. Whatever would change the runs changes the folder."""

import operator
from collections.abc import Iterator
from itertools import chain, count
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from mopso._common.provenance import source_digest
from mopso._engine.experiment.experiment import labelled
from mopso._engine.experiment.folder import Folder
from mopso._engine.storage.identity import Identity
from mopso._engine.storage.store import digest


def experiment_folders(
    results: Path, problems: Any, algorithms: Any, seed: int, max_evaluations: int | None, curves: int
) -> Iterator[Path]:
    """The folders to try in turn. Each also evaluates points again, so it may still find its runs stale.

    A name begins with mopso's source and the stated facts, and ends with the user's code and values as the
    runs found them. A folder with another ending may have left them as they are now. Folders of other
    code are passed over without their lock, which another kernel may hold for long.
    """
    given, arms = labelled(problems, algorithms, max_evaluations)
    identities = {("problems", label): Identity(problem) for label, problem in given.items()}
    identities |= {("algorithms", label): Identity(arm.subject, **arm.facts) for label, arm in arms.items()}
    ordered = sorted(identities.items())
    facts = [(key, identity.facts) for key, identity in ordered]
    stated = digest([source_digest(), operator.index(seed), operator.index(curves or 0), facts])
    own = results / "experiments" / f"{stated}-{digest([it.fingerprint.digests for _, it in ordered])}"
    if own.is_dir():
        yield own
    for folder in sorted(own.parent.glob(f"{stated}-*")):
        if folder != own and _may_hold(Folder(folder), identities):
            yield folder
    names = chain([own], (own.with_name(f"{own.name}-{attempt}") for attempt in count(2)))
    yield from (folder for folder in names if not (folder / "manifest.json").exists())


def _may_hold(folder: Folder, identities: dict[tuple[str, str], Identity]) -> bool:
    try:
        manifest = folder.read_manifest()
        return not any(
            identity.edits([manifest[role][label]["fingerprint"]])
            for (role, label), identity in identities.items()
        )
    except (ValueError, KeyError, FileNotFoundError):  # it is damaged, or only just begun
        return False


def repeatable(items: Any) -> Any:
    """An iterator as a list, since the key and the experiment both go through it."""
    return list(items) if isinstance(items, Iterator) else items


def holds_a_stream(value: Any) -> bool:
    """Whether there is an iterator or a random number generator in it, which a call has to advance."""
    if isinstance(value, dict):
        return any(map(holds_a_stream, value.values()))
    if isinstance(value, list | tuple):
        return any(map(holds_a_stream, value))
    return isinstance(value, Iterator | Random | np.random.Generator | np.random.RandomState)
