"""What the caller of `read` said about the file."""

from collections.abc import Collection, Iterable
from numbers import Integral
from typing import NamedTuple

from mopso.portfolio._market import listing


class Excluded:
    """The names to leave out. A number stands for a code whose zeros were lost on the way: 300 for 000300."""

    def __init__(self, items: Iterable) -> None:
        items = list(items)
        self.names = [*map(str, items)]
        self._numbers = {str(item) for item in items if isinstance(item, Integral)}

    def __contains__(self, name: str) -> bool:
        return name in self.names or _without_zeros(name) in self._numbers

    def found_among(self, known: Collection[str], otherwise: str) -> list[str]:
        """The names as the source spells them. Each must fit exactly one of those that are ``known``."""
        spellings = {name: [name] for name in known}
        for number in self._numbers:
            spellings[number] = sorted({name for name in known if _without_zeros(name) == number})
            if len(spellings[number]) > 1:
                raise ValueError(
                    f"exclude={number} fits {listing(spellings[number])}; give the code as text, in quotes"
                )
        unknown = [name for name in self.names if not spellings.get(name)]
        if unknown:
            raise ValueError(f"exclude names {listing(unknown)}, {otherwise}")
        return [spellings[name][0] for name in self.names]


def _without_zeros(name: str) -> str:
    return (name.lstrip("0") or "0") if name.isdecimal() else name


class Options(NamedTuple):
    """The arguments of `read` that concern the table, checked. None is "recognise it"."""

    kind: str | None
    exclude: Excluded
    column: str | None
    asset_column: str | bool | None
    table: int | str | None
    sheet: str | None
    date_format: str | None
    decimal: str | None
    encoding: str | None
