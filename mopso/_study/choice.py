"""What the parameters of notebooks 03 to 05 name, and the captions that say so."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mopso._algorithm.settings import Settings, as_settings
from mopso._common.user_files import resolved
from mopso._experiment.references import with_true_front
from mopso._problem.problem import Problem
from mopso._study.paper import PROBLEMS, published_runs, title
from mopso.notebook import Study, listed, plain
from mopso.portfolio._orlib import INSTANCES


@dataclass(frozen=True)
class Selection:
    problems: dict[str, Problem]
    algorithms: dict[str, Any]  # an operator for the paper's swarm, or the Settings of another algorithm
    published: pd.DataFrame  # the published runs of those problems and algorithms that are the paper's
    markets: list[str]  # the problems whose results need market data,
    others: list[str]  # and the rest
    seed: int
    reading: str

    def note(self, runs: int) -> str:
        """The sentence that ends a caption."""
        own = [label for label, algorithm in self.algorithms.items() if isinstance(algorithm, Settings)]
        exceptions = f" Neither the reading nor Table 1 applies to {listed(own)}." if own else ""
        reading = "default" if self.reading == "inferred" else f"`{self.reading}`"
        made = f"{runs} runs of each algorithm from seed {self.seed}, under the {reading} reading."
        return f"We made {made}{exceptions}"

    def heading(self, words: str, problem: str, counterparts: list[str] | None = None) -> str:
        """The start of a caption. ``counterparts`` are the paper's exhibits on its four problems."""
        heading = f"**{words} on {plain(title(problem))}**"
        if counterparts and problem in set(self.published["problem"]):
            heading += f", after the paper's {counterparts[PROBLEMS.index(problem)]}"
        if self.problems[problem].front is None:
            heading += ". No true front is known, so the best points of all these runs stand in for it"
        return f"{heading}."


def choose(study: Study, problems: Any, algorithms: Any, reading: str) -> Selection:
    """Load what is named. No ``problems`` means the paper's four."""
    if reading not in ("inferred", "coello"):
        raise ValueError(f"reading must be 'inferred' or 'coello', not {reading!r}")
    arms, own_arms = _load("algorithms", algorithms, _swarm, lambda text, _: text.rpartition(":")[2])
    for label, arm in arms.items():
        if arm == Settings(diversity=arm.diversity):
            arms[label] = arm.diversity
    loaded, own = _load(
        "problems", problems or study.paper_problems, with_true_front, lambda _, item: item.name
    )
    published = published_runs()
    published = published[published["problem"].isin(loaded.keys() - own)]
    published = published[published["algorithm"].isin(arms.keys() - own_arms)]
    markets = [name for name in loaded if name in (*INSTANCES, "synthetic") and name not in own]
    others = [name for name in loaded if name not in markets]
    return Selection(loaded, arms, published, markets, others, study.seed, reading)


def _swarm(name: str) -> Settings:
    given = resolved(name)
    if given == "frugal" or not (isinstance(given, str | Settings) or callable(given)):
        raise ValueError(
            f"{name!r} is no swarm, and notebooks 03 to 05 compare only swarms. Notebook 13 compares others."
        )
    return as_settings(given)


def _load(role: str, items: Any, load: Callable, name: Callable) -> tuple[dict[str, Any], set[str]]:
    """Each item under its label, and the labels that are not the package's own names for their items.

    Those are never compared with the paper, even if a researcher's problem is also called "kita".
    """
    sources = list(items.values() if isinstance(items, Mapping) else items)
    if not sources or not all(isinstance(source, str) for source in sources):
        raise ValueError(f"{role} must be one or more names, or 'file.py:name', not {items!r}")
    loaded = [load(source) for source in sources]
    labels = list(items if isinstance(items, Mapping) else map(name, sources, loaded))
    labels = [label if labels.count(label) == 1 else src for label, src in zip(labels, sources, strict=True)]
    if len(set(labels)) < len(labels):
        raise ValueError(f"{role} must all be different, not {items!r}")
    own = {label for label, source in zip(labels, sources, strict=True) if label != source}
    return dict(zip(labels, loaded, strict=True)), own
