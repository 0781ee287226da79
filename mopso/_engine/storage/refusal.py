"""Refusing stored work that differs from a call."""

from typing import NamedTuple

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


def _listed(differences: list[str]) -> str:
    names = list(dict.fromkeys(differences))
    listed = ", ".join(names[:MAX_NAMED])
    return listed if len(names) <= MAX_NAMED else f"{listed} and {len(names) - MAX_NAMED} more"
