"""What the caller of `read` said about the file."""

from collections.abc import Collection
from numbers import Integral
from typing import NamedTuple

from mopso.portfolio._market import listing


class Options(NamedTuple):
    """The arguments of `read`, checked. None is "recognise it"."""

    kind: str | None
    log: bool
    exclude: list
    missing: str
    allow_jumps: bool
    column: str | None
    asset_column: str | bool | None
    table: int | str | None
    sheet: str | None
    date_format: str | None
    decimal: str | None
    encoding: str | None

    def excludes(self, name: str) -> bool:
        return any(_fits(item, name) for item in self.exclude)


def _fits(item: object, name: str) -> bool:
    """A number stands for a code whose zeros were lost on the way: 300 for 000300."""
    return str(item) == name or (isinstance(item, Integral) and name.isdecimal() and int(name) == item)


def excluded(items: list, known: Collection[str]) -> list[str]:
    """The names as the source spells them. Each item must fit exactly one of those that are ``known``."""
    fitting = [sorted({name for name in known if _fits(item, name)}) for item in items]
    for item, names in zip(items, fitting, strict=True):
        if not names:
            raise ValueError(f"exclude names {item}, which is none of {listing(filter(None, known), 12)}")
        if len(names) > 1:
            raise ValueError(f"exclude={item} fits {listing(names)}; give the code as text, in quotes")
    return [names[0] for names in fitting]
