"""Statistics for comparing algorithms. docs/method.md gives the methods and their sources.

`compare`, `ranks` and `ratios` take an experiment's table of runs. The others take one value per run.
"""

from mopso.stats._comparison import compare
from mopso.stats._ranking import Ranking, ranks
from mopso.stats._ratios import ratios
from mopso.stats._samples import (
    Estimate,
    Significance,
    holm,
    mann_whitney,
    power,
    share,
    superiority,
    verdict,
    z_test,
)

__all__ = [
    "Estimate",
    "Ranking",
    "Significance",
    "compare",
    "holm",
    "mann_whitney",
    "power",
    "ranks",
    "ratios",
    "share",
    "superiority",
    "verdict",
    "z_test",
]
