"""A notebook's link to its parameters, its results folder and its workers."""

import hashlib
import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import joblib
import matplotlib.pyplot as plt
import pandas as pd
import seaborn
from matplotlib.figure import Figure

from mopso._algorithm.settings import as_settings
from mopso._experiment.experiment import Experiment, run_experiment
from mopso._experiment.scoring import CONVENTIONS
from mopso._notebook import exhibits
from mopso._notebook.parameters import check_parameters, connect
from mopso._run.identity import describe_problem, describe_settings, digest
from mopso._run.lookup import as_problem
from mopso.portfolio import _orlib

STYLE = {
    "figure.figsize": (7, 4),
    "figure.constrained_layout.use": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.sans-serif": ["DejaVu Sans"],  # comes with Matplotlib, so figures look the same everywhere
    "legend.frameon": False,
    "pdf.fonttype": 42,
}


def say(markdown: str) -> None:
    """Show computed prose. Pass a user's names through ``_text.markdown`` first."""
    exhibits.show_markdown(inspect.cleandoc(markdown))


class Study:
    """Made once in each notebook, as ``Study(globals())``, straight after the parameters cell."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        check_parameters(namespace)
        self.folder = Path(
            namespace.get("results") or os.environ.get("MOPSO_RESULTS") or "results"
        ).expanduser()
        self.seed: int = namespace.get("seed", 0)
        self.jobs: int = namespace.get("jobs", -1)
        self.quick: bool = namespace.get("quick", False)
        self.client = connect(namespace["scheduler"]) if namespace.get("scheduler") else None
        self.folder.mkdir(parents=True, exist_ok=True)
        seaborn.set_theme("paper", "ticks", "colorblind", font_scale=1.05, rc=STYLE)
        if self.quick:
            say("> **Quick trial.** The counts are small, so nothing below supports a verdict.")

    def count(self, full: int, quick: int) -> int:
        """A size: ``full``, or no more than ``quick`` in a quick trial."""
        return min(full, quick) if self.quick else full

    @cached_property
    def paper_problems(self) -> list[str]:
        """The paper's four problems, with the synthetic market if the Hang Seng data cannot be had."""
        try:
            _orlib.load("hangseng")
        except _orlib.MarketUnavailable:
            return ["deb", "kita", "kursawe", "synthetic"]
        return ["deb", "kita", "kursawe", "hangseng"]

    def experiment(
        self,
        problems: Any,
        algorithms: Any,
        runs: int,
        seed: int | None = None,
        max_evaluations: int | None = None,
    ) -> Experiment:
        """Run or reopen an experiment, in a folder that other settings or newer algorithms never share."""
        seed = self.seed if seed is None else seed
        named = [(label, as_problem(item)) for label, item in _labelled(problems)]
        key = [
            [(label, problem.name, describe_problem(problem)) for label, problem in named],
            [(label, describe_settings(as_settings(item))) for label, item in _labelled(algorithms)],
            [seed, max_evaluations, CONVENTIONS],
        ]
        return run_experiment(
            problems,
            algorithms,
            runs=runs,
            seed=seed,
            jobs=self.jobs,
            out=self.folder / "experiments" / digest(key),
            client=self.client,
            max_evaluations=max_evaluations,
            progress="JPY_SESSION_NAME" in os.environ,  # only where somebody is watching, in Jupyter
        )

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """``function`` of each item, in order, on the study's workers."""
        if self.client is not None:
            return self.client.gather(self.client.map(function, list(items), pure=False))
        return joblib.Parallel(self.jobs)(joblib.delayed(function)(item) for item in items)

    def table(
        self,
        frame: pd.DataFrame,
        name: str,
        caption: str = "",
        digits: int = 3,
        markdown: bool = False,
        show: bool = True,
    ) -> None:
        """Write tables/NAME.csv and .tex, and show the table. Cells are text unless ``markdown`` is set."""
        exhibits.export_table(frame, self._stem("tables", name), digits, markdown)
        if show:
            exhibits.show_markdown(inspect.cleandoc(caption), "table-caption")
            exhibits.show_table(frame, digits, markdown)

    def figure(self, figure: Figure, name: str, caption: str) -> None:
        """Show and close a figure, and write figures/NAME.pdf and .png."""
        stem = self._stem("figures", name)
        box = exhibits.lay_out(figure)
        figure.savefig(f"{stem}.pdf", bbox_inches=box, dpi=200, metadata={"CreationDate": None})
        image = exhibits.render(figure, box=box)
        image.save(f"{stem}.png", dpi=(exhibits.DPI, exhibits.DPI))
        plt.close(figure)
        exhibits.show_images([image], exhibits.DPI)
        exhibits.show_markdown(inspect.cleandoc(caption), "figure-caption")

    def animation(
        self, figure: Figure, draw: Callable[[Any], Any], steps: Iterable[Any], name: str, caption: str
    ) -> None:
        """Show the figure after each ``draw(step)`` as a looping picture, and write figures/NAME.gif."""
        frames = []
        for step in steps:
            draw(step)
            frames.append(exhibits.render(figure, exhibits.SCREEN_DPI))
        plt.close(figure)
        path = f"{self._stem('figures', name)}.gif"
        frames[0].save(path, save_all=True, append_images=frames[1:], duration=300, loop=0)
        exhibits.show_images(frames, exhibits.SCREEN_DPI, milliseconds=300)
        exhibits.show_markdown(inspect.cleandoc(caption), "figure-caption")

    def _stem(self, kind: str, name: str) -> Path:
        (self.folder / kind).mkdir(exist_ok=True)
        safe = re.sub(r"[^\w-]", "_", name)[:80]
        if safe != name:  # it may hold a user's text, and two such names must not share a file
            safe += "-" + hashlib.sha256(name.encode()).hexdigest()[:6]
        return self.folder / kind / safe


def _labelled(items: Any) -> list[tuple[str, Any]]:
    if isinstance(items, Mapping):
        return list(items.items())
    items = [items] if isinstance(items, str) or not isinstance(items, Iterable) else items
    return [(item if isinstance(item, str) else "", item) for item in items]
