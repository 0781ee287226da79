"""The labels and the layout of the tables in notebooks 03 to 07. Nothing here decides a result."""

import pandas as pd

from mopso.study import paper

# The groups of `group_of`, each under the name of its simplest version.
GROUPS = {
    "plain": "no operator",
    "immigrants": "immigrants",
    "immigrants + archived": "archived immigrants",
    "mutation": "mutation",
    "mutation + fast fade": "fast-fading mutation",
    "first sample": "first sample",
}
_NAMES = paper.TITLES | paper.SYMBOLS


def group_of(version: str) -> str:
    """The group of a version, by the one choice of each operator that matters most.

    >>> group_of("immigrants + archived + old best"), group_of("mutation + losers archived")
    ('archived immigrants', 'mutation')
    """
    kept = [word for word in version.split(" + ") if word in (*GROUPS, "archived", "fast fade")]
    return GROUPS[" + ".join(kept)]


def titled(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the paper's names for problems and measures, wherever they stand."""
    return table.replace(_NAMES).rename(index=_NAMES, columns=_NAMES)


def signed(value: float, decimals: int = 2) -> str:
    """A difference with its sign, or with none if it rounds to zero.

    >>> signed(0.126), signed(-0.001), signed(-3, decimals=0)
    ('+0.13', '0.00', '−3')
    """
    if round(value, decimals) == 0:
        return f"{0:.{decimals}f}"
    return f"{value:+.{decimals}f}".replace("-", "−")


def shares(table: pd.DataFrame) -> pd.DataFrame:
    """Shares of trapped runs with their intervals, in words."""
    columns = {
        "trapped": [f"{row.trapped:,} of {row.runs:,}" for row in table.itertuples()],
        "share": [f"{share:.1%}" for share in table["share"]],
        "95% interval": [f"{100 * low:.1f} to {high:.1%}" for low, high in table[["low", "high"]].values],
    }
    return pd.DataFrame(columns, table.index)


def tally(table: pd.DataFrame, decimals: int) -> pd.DataFrame:
    """Counts of readings, beside the range of their differences in words."""
    ends = table[["least", "greatest"]].map(signed, decimals=decimals).to_numpy()
    difference = [" to ".join(dict.fromkeys(pair)) for pair in ends]
    return titled(table[["better", "worse"]].assign(difference=difference))
