"""What the caller of `read` said about the file."""

from typing import NamedTuple


class Options(NamedTuple):
    """The arguments of `read` that concern the table, checked. None is "recognise it"."""

    kind: str | None
    exclude: list[str]
    column: str | None
    asset_column: str | bool | None
    table: int | str | None
    sheet: str | None
    date_format: str | None
    decimal: str | None
    encoding: str | None
