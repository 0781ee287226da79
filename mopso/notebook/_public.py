"""`Study`, and the helpers for computed prose."""

import inspect
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.animation import Animation, FuncAnimation
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mopso._common import escape
from mopso._engine.experiment.experiment import Experiment, run_experiment
from mopso._engine.experiment.table import Table
from mopso._engine.storage.refusal import ChangedWork
from mopso._engine.workers.spread import mapped
from mopso.notebook import _cache, _exhibits, _keys, _modules, _parameters, _pictures, _settings, _sources
from mopso.notebook._exchange import Exchange, file_name, forget, market_at_hand
from mopso.notebook._session import note, session_of, watched
from mopso.portfolio import _orlib


def say(markdown: str) -> None:
    """Show computed prose. Pass a user's text through `plain` or `listed` first."""
    _exhibits.show_markdown(inspect.cleandoc(markdown))


def plain(text: object) -> str:
    """Text that `say` and a caption show as it is, with no emphasis, link, formula or HTML."""
    return escape.markdown(text)


def listed(items: Iterable[object], nothing: str = "none") -> str:
    """Items in a sentence, each of them `plain`.

    >>> listed(["Deb", "Kita", "Kursawe"]), listed([])
    ('Deb, Kita and Kursawe', 'none')
    """
    *first, last = [plain(item) for item in items] or [nothing]
    return f"{', '.join(first)} and {last}" if first else last


def span(values: ArrayLike, spec: str = ".2f") -> str:
    """The least and the greatest value, in the format ``spec``, or one number if they look the same.

    >>> span([0.99, 0.84, 0.9]), span([0.5, 0.501], ".0%")
    ('0.84 to 0.99', '50%')
    """
    least, greatest = format(np.nanmin(values), spec), format(np.nanmax(values), spec)
    return least if least == greatest else f"{least} to {greatest}"


class _Taken:
    """What a study takes from one set of parameters."""

    def __init__(self, given: dict[str, Any], before: "_Taken | None" = None) -> None:
        _parameters.check_ranges(given)
        self.given, self.table_1 = given, _parameters.table_1(given)
        self.changed = _settings.changed(self.table_1)
        self.exempt: dict[str, bool] = {}  # for each arm so far, whether it did without those changes
        self.folder = _parameters.results_folder(given.get("results"))
        self.folder.mkdir(parents=True, exist_ok=True)
        self.exchange: Exchange = Exchange(self.folder, given, before.exchange.inputs if before else {})
        if before and before.given.get("scheduler") == given.get("scheduler"):
            self.client: Any = before.client
        else:
            self.client = _parameters.connect(given["scheduler"]) if given.get("scheduler") else None


class Study:
    """Made once in each notebook, as ``Study(globals())``, straight after the parameters cell.

    It checks the parameters, and takes ``results``, ``seed``, ``jobs``, ``scheduler``, ``quick`` and the
    settings of the paper's Table 1 from them, and again whenever a cell sets one. ``table_1`` holds those
    eight as keywords for `Settings`, and ``changed`` those among them that differ from the paper's. Every
    caption states the changed ones. An output that rests on something that has changed since says so.
    """

    folder = property(lambda self: self._now().folder)
    seed = property(lambda self: self._now().given.get("seed", 0))
    jobs = property(lambda self: self._now().given.get("jobs", -1))
    quick = property(lambda self: self._now().given.get("quick", False))
    table_1 = property(lambda self: self._now().table_1)
    changed = property(lambda self: self._now().changed)
    client = property(lambda self: self._now().client)

    def __init__(self, namespace: dict[str, Any]) -> None:
        given = _parameters.check_parameters(namespace, watched())
        self._taken, self._session, self._market = _Taken(given), session_of(namespace), ""
        if self._session:
            self._session.begin(self, given)
        rcParams.update(_pictures.STYLE)
        if watched() and (replaced := _parameters.replaced(namespace)):
            say(f"> The cell that begins `# Parameters` replaces the values of {listed(replaced)} above it.")
        trial = "> **Quick trial.** The counts are small, so nothing below supports a verdict."
        other = "> **Other settings than the paper's.** "
        note(namespace, lambda: trial if self.quick else "")
        note(namespace, lambda: other + _settings.note(self.changed) if self.changed else "")

    def _now(self) -> _Taken:
        given = self._session.parameters() if self._session else self._taken.given
        if any(value is not self._taken.given.get(name) for name, value in given.items()):
            self._taken = _Taken(given, self._taken)
        return self._taken

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets the study as it is now, without the kernel."""
        return vars(self) | {"_taken": self._now(), "_session": None}

    def __identity__(self) -> tuple:
        """What counts when a cached function uses the study: not its folder or its workers."""
        return self.seed, self.quick, self.table_1, market_at_hand()

    def count(self, full: int, quick: int) -> int:
        """A size: ``full``, or no more than ``quick`` in a quick trial."""
        return min(full, quick) if self.quick else full

    @property
    def paper_problems(self) -> list[str]:
        """The paper's four problems, with the synthetic market if the Hang Seng data cannot be had."""
        self._market = self._market or market_at_hand()
        return ["deb", "kita", "kursawe", self._market]

    def note_on_market(self) -> None:
        """If the synthetic market stands in for the Hang Seng, say so, and how to get the real one."""
        if "synthetic" in self.paper_problems:
            say(f"""> **The synthetic market is invented**, and is never compared with the published values.
                It stands in where the Hang Seng data is not at hand. To use that, download
                <{_orlib.URL}port1.txt> into a folder, and set the environment variable `MOPSO_DATA` to that
                folder.""")

    def experiment(
        self,
        problems: Any,
        algorithms: Any,
        runs: int,
        seed: int | None = None,
        max_evaluations: int | None = None,
        curves: int = 0,
        together: bool = False,
        positions: bool = True,
    ) -> Experiment:
        """`run_experiment` on the study's workers, in a folder that a changed experiment never shares."""
        _modules.refuse_old_code()
        seed = self.seed if seed is None else seed
        problems, algorithms = _keys.repeatable(problems), _keys.repeatable(algorithms)
        folders = _keys.experiment_folders(self.folder, problems, algorithms, seed, max_evaluations, curves)
        while True:
            with suppress(ChangedWork):  # it is raised before any run is made
                made = run_experiment(
                    problems,
                    algorithms,
                    runs=runs,
                    seed=seed,
                    jobs=self.jobs,
                    out=next(folders),
                    client=self.client,
                    max_evaluations=max_evaluations,
                    curves=curves,
                    progress=watched(),
                    together=together,
                    positions=positions,
                )
                self._now().exempt |= _settings.exempt(made, self.changed)
                return made

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """``function`` of each item, in order, on the study's workers."""
        _modules.refuse_old_code()
        return mapped(function, items, self.jobs, self.client)

    def cached(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        """The result of this call, stored until the function, anything it uses or an argument changes.

        The result may be a DataFrame, a Series, an array, a number or text, or a list, tuple or dict of them.
        A call that is given an iterator or a random number generator is never stored, since it uses that up.
        """
        _modules.refuse_old_code()
        if _keys.holds_a_stream((arguments, keywords)):
            return function(*arguments, **keywords)
        name = file_name(getattr(function, "__name__", "result").strip("<>"))
        return _cache.cached(self.folder / "experiments" / name, function, arguments, keywords)

    def table(
        self,
        frame: pd.DataFrame | pd.Series,
        name: str,
        caption: str = "",
        digits: int = 3,
        markdown: bool = False,
        show: bool = True,
        numbers: pd.DataFrame | pd.Series | None = None,
    ) -> None:
        """Write tables/NAME.csv and .tex, and show the table. Cells are text unless ``markdown`` is set.

        Where the cells are formatted text, give the ``numbers`` behind them, for the CSV file and for `read`.
        """
        frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
        stem = self._stem("tables", name)
        exported = _exhibits.without_markup(frame) if markdown else frame
        if numbers is None:
            numbers = frame.numbers if isinstance(frame, Table) else exported
        files = [self._export(numbers, stem), Path(f"{stem}.tex")]
        _exhibits.export_latex(exported, stem, digits)
        if show:
            self._caption(caption, "table-caption")
            _exhibits.show_table(frame, digits, markdown, files)

    def export_runs(self, runs: Experiment | pd.DataFrame, name: str, **columns: Any) -> None:
        """Write a row for each run to tables/NAME.csv, with the settings and any ``columns`` as columns.

        The files of runs with other settings then join into one table.
        """
        stem = self._stem("tables", name)
        table = _settings.as_columns(runs, self.table_1, self.seed).assign(**columns)
        where = f"Every run is listed with its settings in `tables/{stem.name}.csv`."
        _exhibits.show_markdown(where, "runs", [self._export(table, stem)])

    def read(self, name: str) -> pd.DataFrame:
        """A table that another notebook exports. The name begins with that notebook's number.

        That notebook is run first, with the parameters that it shares with this one, if the table is lacking,
        was made with other parameters, or is older than an edit to its code or to a module that it imports.
        """
        _modules.refuse_old_code()
        return self._now().exchange.read(name, progress=watched())

    def figure(
        self,
        figure: Figure | Axes | Animation,
        name: str,
        caption: str,
        alt: str = "",
        numbers: pd.DataFrame | pd.Series | None = None,
    ) -> None:
        """Show and close a figure, and write figures/NAME.pdf and .png, or .gif for an animation.

        ``alt`` describes it for a reader who cannot see it. By default it is the caption's first sentence.
        The ``numbers`` that it draws go to figures/NAME.csv, and to `read`.
        """
        stem = self._stem("figures", name)
        files = [] if numbers is None else [self._export(numbers, stem)]
        alt = _alt(alt, caption, name)
        if isinstance(figure, Animation):
            _pictures.show_animation(figure, stem, alt, files, live=watched())
        else:
            _pictures.show_figure(cast(Figure, figure.figure), stem, alt, files)  # `mopso.plots` returns axes
        self._caption(caption, "figure-caption")

    def animation(
        self,
        figure: Figure,
        draw: Callable[[Any], Any],
        steps: Iterable[Any],
        name: str,
        caption: str,
        alt: str = "",
    ) -> None:
        """Show the figure after each ``draw(step)`` as a looping picture, and write figures/NAME.gif."""
        film = FuncAnimation(figure, draw, steps, init_func=list, cache_frame_data=False)
        self.figure(film, name, caption, alt)

    def _export(self, numbers: pd.DataFrame | pd.Series, stem: Path) -> Path:
        """Write the CSV file, and the exact copy that `read` returns."""
        frame, csv = pd.DataFrame(numbers), Path(f"{stem}.csv")
        forget(csv)
        _exhibits.export_csv(frame, csv)
        if maker := _sources.maker_of(csv.name):
            as_saved = not self._session or self._session.is_as_saved(maker)
            self._now().exchange.keep(frame, csv, maker, self._market, as_saved)
        return csv

    def _caption(self, caption: str, role: str) -> None:
        exempt = listed((label for label, is_so in self._now().exempt.items() if is_so), nothing="")
        is_current = not self._session or self._session.is_current()  # or the runs may be of other settings
        remark = f" *{_settings.note(self.changed, exempt)}*" if self.changed and is_current else ""
        _exhibits.show_markdown(inspect.cleandoc(caption) + remark, role)

    def _stem(self, kind: str, name: str) -> Path:
        folder = self._now().exchange.exhibits / kind
        folder.mkdir(parents=True, exist_ok=True)
        return folder / file_name(name)


def _alt(alt: str, caption: str, name: str) -> str:
    first_sentence = re.split(r"(?<=\.) (?=[A-Z])", escape.one_line(_exhibits.words(caption)))[0]
    return escape.one_line(alt) or first_sentence or name
