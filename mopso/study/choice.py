"""What the parameters of notebooks 03 to 05 name, and the captions that say so."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from mopso._common.checks import one_of
from mopso._common.user_files import resolved
from mopso._engine.experiment.references import with_true_front
from mopso.notebook import Study, listed, plain
from mopso.portfolio._orlib import INSTANCES
from mopso.settings import Settings, as_settings
from mopso.study.paper import PROBLEMS, published_runs, title

_READINGS: dict[str, Callable[..., Settings]] = {"inferred": Settings, "coello": Settings.coello}


class Selection:
    """Loads what is named. No ``problems`` means the paper's four, and no budget its stopping rule."""

    def __init__(self, study: Study, problems: Any, algorithms: Any, reading: str, budget: int = 0) -> None:
        one_of("reading", reading, _READINGS)
        self.seed, self.reading, self.budget = study.seed, reading, budget or None
        table_1 = _READINGS[reading](**study.table_1)

        given, arm_sources = _load("algorithms", algorithms, _swarm, lambda text, _: text.rpartition(":")[2])
        self.exempt = [label for label, arm in given.items() if arm.archive_rule != "grid"]  # other swarms
        self.arms = {
            label: as_settings(arm, self.budget) if label in self.exempt else self._following(table_1, arm)
            for label, arm in given.items()
        }
        self.control = self._following(table_1, Settings(diversity="plain"))

        named = problems or study.paper_problems
        self.problems, sources = _load("problems", named, with_true_front, lambda _, problem: problem.name)
        self.markets = [name for name in _built_in(sources) if name in (*INSTANCES, "synthetic")]
        self.others = [name for name in self.problems if name not in self.markets]
        self.traps = [label for label, source in sources.items() if source == "deb"]

        published = published_runs()
        published = published[published["problem"].isin(_built_in(sources))]
        self.published = published[published["algorithm"].isin(_built_in(arm_sources))]

    def _following(self, table_1: Settings, arm: Settings) -> Settings:
        """Whatever the arm leaves at its default follows the parameters."""
        default = vars(Settings())
        free = {name: value for name, value in vars(table_1).items() if vars(arm)[name] == default[name]}
        with warnings.catch_warnings(action="ignore"):  # a value that this arm does not read is no mistake
            return as_settings(replace(arm, **free), self.budget)

    def note(self, runs: int) -> str:
        """The sentence that ends a caption."""
        reading = "default" if self.reading == "inferred" else f"`{self.reading}`"
        note = f"{runs} runs of each algorithm from seed {self.seed}, under the {reading} reading."
        if self.budget:
            note += f" Ours stop after {self.budget:,} evaluations, and the paper's after 100 iterations."
        if self.exempt:
            note += f" Neither the reading nor Table 1 applies to {listed(self.exempt)}."
        return note

    def heading(self, words: str, problem: str, counterparts: list[str]) -> str:
        """The start of a caption. ``counterparts`` are the paper's exhibits on its four problems."""
        heading = f"**{words} on {plain(title(problem))}**"
        if problem in set(self.published["problem"]):
            heading += f" (the paper's {counterparts[PROBLEMS.index(problem)]})"
        if self.problems[problem].front is None:
            heading += ". No true front is known, so the best points of all these runs stand in for it"
        return f"{heading}."


def _built_in(sources: dict[str, str]) -> list[str]:
    """The labels that are the package's own names. A researcher's problem may be called "kita" too."""
    return [label for label, source in sources.items() if label == source]


def _swarm(name: str) -> Settings:
    given = resolved(name)
    if given == "frugal" or not (isinstance(given, str | Settings) or callable(given)):
        raise ValueError(
            f"{name!r} is no swarm, and this notebook compares only swarms. Notebook 13 compares others."
        )
    return as_settings(given)


def _load(role: str, items: Any, load: Callable, name: Callable) -> tuple[dict[str, Any], dict[str, str]]:
    """Each item under its label, and under the same label the text that named it."""
    sources = list(items.values() if isinstance(items, Mapping) else items)
    if not sources or not all(isinstance(source, str) for source in sources):
        raise ValueError(f"{role} must be one or more names, or 'file.py:name', not {items!r}")
    loaded = [load(source) for source in sources]
    labels = list(items if isinstance(items, Mapping) else map(name, sources, loaded))
    labels = [label if labels.count(label) == 1 else src for label, src in zip(labels, sources, strict=True)]
    if len(set(labels)) < len(labels):
        raise ValueError(f"{role} must all be different, not {items!r}")
    return dict(zip(labels, loaded, strict=True)), dict(zip(labels, sources, strict=True))
