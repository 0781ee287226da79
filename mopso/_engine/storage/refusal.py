"""Accepting stored work, or refusing it because it differs from a call."""

from collections.abc import Callable
from typing import NamedTuple

from mopso._engine.storage.facts import Stored
from mopso._engine.storage.identity import Identity

MAX_NAMED = 8  # differences in one message
_HOW_TO_VOUCH = "If that cannot have changed any result, pass assume_unchanged=True to go on."


class ChangedWork(ValueError):
    """Stored work was made by another problem or algorithm than that of the call."""


class Refusal(NamedTuple):
    """The words before and after a list of differences."""

    finding: str
    advice: str

    def if_facts_differ(self, differences: list[str]) -> None:
        """Nobody can vouch for these."""
        if differences:
            raise ChangedWork(f"{self.finding} {_listed(differences)}. {self.advice}")

    def if_edited(self, differences: list[str]) -> None:
        """These, of code, values and files, may be harmless."""
        if differences:
            raise ChangedWork(f"{self.finding} {_listed(differences)}. {_HOW_TO_VOUCH} {self.advice}")


class Match(NamedTuple):
    """A problem or an algorithm of the call, beside what stored work has of it."""

    name: str
    identity: Identity
    makers: list[Stored]
    values_hold: Callable[[], bool] | None = None  # evaluates stored points again


def take_up(matches: list[Match], refusal: Refusal, vouched: bool) -> None:
    """Refuse work whose facts agree but whose code was edited. Otherwise the identities go on from it."""
    if not vouched:
        edits: list[str] = []
        for name, identity, makers, values_hold in matches:
            edits += [f"{name}.{edit}" for edit in identity.edits(makers, None if edits else values_hold)]
        refusal.if_edited(edits)
    for match in matches:
        match.identity.inherit(match.makers, vouched)


def _listed(differences: list[str]) -> str:
    names = list(dict.fromkeys(differences))
    listed = ", ".join(names[:MAX_NAMED])
    return listed if len(names) <= MAX_NAMED else f"{listed} and {len(names) - MAX_NAMED} more"
