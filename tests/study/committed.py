"""The prose and the stored outputs of the committed notebooks."""

from functools import cache
from xml.etree import ElementTree

import pandas as pd

from mopso.notebook._execute import read
from mopso.notebook._sources import find_notebooks


@cache
def cells(number):
    return read(*find_notebooks(number)).cells


def says(number, *claims):
    prose = " ".join(" ".join(cell.source.split()) for cell in cells(number) if cell.cell_type == "markdown")
    for claim in claims:
        assert claim in prose.replace("−", "-")


def shown(number, kind):
    outputs = [output for cell in cells(number) for output in cell.get("outputs", [])]
    return [output["data"][kind] for output in outputs if kind in output.get("data", {})]


def sentences(number):
    """The computed sentences and captions, on one line."""
    return " ".join(" ".join(shown(number, "text/markdown")).split())


def tables(number):
    """The stored tables, as text. A row's first cells may be missing where labels span."""
    for page in shown(number, "text/html"):
        if "<table" in page:
            head, *rows = (
                [cell.text or "" for cell in row] for row in ElementTree.fromstring(page).iter("tr")
            )
            yield pd.DataFrame([[None] * (len(head) - len(row)) + row for row in rows], columns=head).ffill()


def table(number, column):
    """The only stored table with that column."""
    (found,) = [one for one in tables(number) if column in one]
    return found
