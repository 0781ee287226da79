"""Recognising whether stored work belongs to the problem and the algorithm of a call.

docs/stored-work.md gives the rule. `description` applies it. It compares the stated `facts`, the entries of a
`walk` through the user's code and data, and the values at a few `probes`.
"""

from mopso._storage.changes import TOLERANCE, ChangedWork, Changes, differences, same_values
from mopso._storage.data import digest
from mopso._storage.description import (
    Description,
    Identity,
    digests,
    key,
    stored_changes,
)
from mopso._storage.format1 import former_key
from mopso._storage.probes import PROBES, values_at

__all__ = [
    "PROBES",
    "TOLERANCE",
    "ChangedWork",
    "Changes",
    "Description",
    "Identity",
    "differences",
    "digest",
    "digests",
    "former_key",
    "key",
    "same_values",
    "stored_changes",
    "values_at",
]
