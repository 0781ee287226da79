"""The labels and the layout of the tables in notebooks 00, 06 and 07. Nothing here decides a result."""

import pandas as pd

from mopso._study import paper

TITLES = paper.TITLES | {
    "kita_printed": "Kita as printed",
    "dax": "DAX",
    "ftse": "FTSE",
    "sp": "S&P",
    "nikkei": "Nikkei",
}
_NAMES = TITLES | paper.SYMBOLS
_SHARES = ("trapped", "error_ratio")  # their differences are in percentage points


def titled(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the paper's names for problems and measures, wherever they stand."""
    return table.replace(_NAMES).rename(index=_NAMES, columns=_NAMES)


def measure(metric: str, problem: str) -> str:
    """A measure on a problem, in words.

    >>> measure("trapped", "deb"), measure("spacing", "hangseng")
    ('trapped runs on Deb', 'S on Hang Seng')
    """
    name = "trapped runs" if metric == "trapped" else paper.SYMBOLS[metric]
    return f"{name} on {TITLES[problem]}"


def signed(value: float, decimals: int = 2) -> str:
    """A difference with its sign, or with none if it rounds to zero.

    >>> signed(0.126), signed(-0.001), signed(-3, decimals=0)
    ('+0.13', '0.00', '−3')
    """
    if round(value, decimals) == 0:
        return f"{0:.{decimals}f}"
    return f"{value:+.{decimals}f}".replace("-", "−")


def size(metric: str, *ends: float) -> str:
    """A difference, or a range of them, with its unit.

    >>> size("trapped", -13.2, 9), size("hypervolume", 0.1, 0.101)
    ('−13.2 to +9.0 points', '+0.10%')
    """
    decimals = 2 if metric == "hypervolume" else 1
    numbers = dict.fromkeys(signed(end, decimals) for end in ends)
    return " to ".join(numbers) + (" points" if metric in _SHARES else "%")


def verdict_table(tests: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure and a column for each pair, whose cells give the verdict and its size."""
    columns: dict[str, dict[str, str]] = {}
    for test in tests.to_dict("records"):
        column = columns.setdefault(f"{test['algorithm']} against {test['against']}", {})
        text = f"{test['verdict']}, {size(test['metric'], test['size'])}"
        column[measure(test["metric"], test["problem"])] = text
    return pd.DataFrame(columns).rename_axis("measure")


def conclusion_table(conclusions: pd.DataFrame) -> pd.DataFrame:
    """A row for each comparison and measure, with the count of each verdict and the range of sizes."""
    rows = []
    for key, row in conclusions.to_dict("index").items():
        comparison, metric, problem = key
        conclusion = row["conclusion"]
        if row["decided by"]:
            conclusion += f" on: {row['decided by']}"
        rows.append(
            {
                "comparison": comparison,
                "measure": measure(metric, problem),
                "better": row["better"],
                "worse": row["worse"],
                "no winner": row["no winner"],
                "size": size(metric, row["least"], row["greatest"]),
                "conclusion": conclusion,
            }
        )
    return pd.DataFrame(rows).set_index(["comparison", "measure"])
