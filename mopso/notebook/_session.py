"""What each cell of a running notebook rests on, so that an output says when it is out of date.

A cell rests on the parameters that it reads, on the cells that made its other names, on all that those rest
on, and on the modules that are loaded. It is out of date when one of these has changed since it ran.
"""

import ast
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any
from uuid import uuid4

from IPython import get_ipython

from mopso._common.escape import markdown as plain
from mopso._engine.storage.opened import content_of
from mopso.notebook import _exhibits, _modules, _parameters, _sources
from mopso.notebook._names import Names
from mopso.notebook._record import digest, named_files

_TAKEN_BY_STUDY = {"results", "seed", "quick", *_parameters.TABLE_1}
_RUN_ALL = "Choose *Run*, *Run All Cells*."
_RESTART = "Choose *Kernel*, *Restart Kernel and Run All Cells*."


def watched() -> bool:
    """Whether a person runs the cells. Jupyter can answer a request for input, and papermill cannot."""
    request = getattr(get_ipython(), "parent_header", None) or {}
    return bool(request.get("content", {}).get("allow_stdin"))


class Notice:
    """A text among a cell's outputs. In Jupyter it is kept true, and elsewhere written once."""

    def __init__(self, text: Callable[[], str]) -> None:
        self.text, self.shown, self.id = text, text(), uuid4().hex if watched() else None
        if self.id or self.shown:
            _exhibits.show_markdown(self.shown, display_id=self.id)

    def update(self) -> None:
        if self.id and (text := self.text()) != self.shown:
            self.shown = text
            _exhibits.show_markdown(text, display_id=self.id, update=True)


@dataclass(eq=False)
class CellRun:
    """One run of a cell, with what it found."""

    key: str  # the id that Jupyter sends, or else the source
    source: str
    names: Names
    number: int
    files: dict[str, str]  # the digest of each loaded module
    parameters: dict[str, str] = field(default_factory=dict)  # the state of each one that it read
    makers: dict[str, "CellRun"] = field(default_factory=dict)  # the run that made each of its other names
    behind: set["CellRun"] = field(default_factory=set)  # those runs, and all that they rest on
    stamp: str = ""  # running the cell again on the same inputs gives the same one
    misordered: str = ""  # a name that it took from a cell below it
    failed: bool = False
    notice: Notice | None = None


class Session:
    """There is one for a kernel. ``study`` is the latest that was made in it."""

    def __init__(self, shell: Any) -> None:
        self.shell, self.namespace = shell, shell.user_ns
        self.latest: dict[str, CellRun] = {}  # of each cell
        self.makers: dict[str, CellRun] = {}  # the run that last bound each name
        self.notices: list[Notice] = []
        self.running: CellRun | None = None
        self._values: dict[str, Any] = {}
        self._being_set: set[str] = set()
        self._on_disk: dict[str, str] = {}
        shell.events.register("pre_run_cell", self._before)
        shell.events.register("post_run_cell", self._after)

    def begin(self, study: object, parameters: dict[str, Any]) -> None:
        self.study, self._values, self.notices = study, dict(parameters), []

    def parameters(self) -> dict[str, Any]:
        """Their values, as the cells have set them so far."""
        self._values |= _parameters.typed(self.namespace, self._being_set)
        return dict(self._values)

    def is_current(self) -> bool:
        """Whether the cell that is running is up to date."""
        return not (self.running and self._why_out_of_date(self.running))

    def is_as_saved(self, notebook: Path) -> bool:
        """Whether the cell that is running is up to date, and rests on the code in that file alone."""
        runs = [self.running, *self.running.behind] if self.running else []
        saved = {source.strip() for source in _sources.code_of(notebook)}
        return self.is_current() and all(run.source.strip() in saved for run in runs)

    def _before(self, info: Any) -> None:
        self.running = run = self._record(info)
        if watched():
            run.notice = Notice(lambda: self._banner(run))

    def _after(self, result: Any) -> None:
        if result is None:  # the cell was blank
            return
        # The cell that made the study began before this session did.
        run = self.latest.get(result.info.cell_id or result.info.raw_cell) or self._record(result.info)
        with suppress(TypeError):  # the study refuses a wrong value when it is next used
            self.parameters()
            self._being_set = set()
        run.failed, run.number = not result.success, result.execution_count or run.number
        run.files = self._loaded_files()
        self.makers |= {name: run for name in run.names.bound if self.namespace.get(name) is not self.study}
        run.notice = run.notice or Notice(lambda: self._banner(run))
        for notice in [*self.notices, *(other.notice for other in self.latest.values() if other.notice)]:
            with suppress(TypeError, ValueError):  # as above
                notice.update()

    def _loaded_files(self) -> dict[str, str]:
        loaded = _modules.OWN | _modules.users()
        self._on_disk = {file: content_of(file) for file in loaded}
        return loaded

    def _record(self, info: Any) -> CellRun:
        key = info.cell_id or info.raw_cell
        code = self.shell.transform_cell(re.sub(r"\A%%.*", "", info.raw_cell))
        run = CellRun(key, info.raw_cell, Names(code), len(self.namespace["In"]), self._loaded_files())
        self._being_set = {name for name, value in _sources.expressions(code) if self._sets(name, value)}
        run.names.bound -= self._being_set
        self.makers = {name: maker for name, maker in self.makers.items() if name not in self._being_set}
        read = self._find_makers(run)
        if any(self.namespace.get(name) is self.study for name in run.names.loaded | read):
            read |= set(self._values) if re.search(r"\.read\b", code) else _TAKEN_BY_STUDY
        run.parameters = {name: self._state(name) for name in read & set(self._values) - self._being_set}
        run.stamp = digest([code, run.parameters, {name: maker.stamp for name, maker in run.makers.items()}])
        below = _cells_below(key)
        from_below = [name for name in run.names.read & set(self.makers) if self.makers[name].key in below]
        run.misordered = min(from_below, default="")
        self.latest[key] = run
        return run

    def _sets(self, name: str, value: ast.expr) -> bool:
        """Whether this sets a parameter. Another use of its name, as in ``results = []``, does not."""
        if name not in self._values:
            return False
        used = {node.id for node in ast.walk(value) if isinstance(node, ast.Name)} & set(self.namespace)
        is_container = isinstance(value, ast.List | ast.Tuple | ast.Dict | ast.ListComp | ast.DictComp)
        is_single = isinstance(self._values[name], str | int | float)
        return used <= set(self._values) - {name} and not (is_container and is_single)

    def _find_makers(self, run: CellRun) -> set[str]:
        """Note the runs that made the names which this one reads, and return the names that none made."""
        former, names = self.latest.get(run.key), run.names
        wanted, unmade = names.read | (names.in_functions - names.bound), set()
        while wanted:
            name = wanted.pop()
            maker = self.makers.get(name)
            if maker and former and run.key in {one.key for one in (maker, *maker.behind)}:
                maker = former.makers.get(name)  # as in x = 2 * x, run twice: no cell rests on itself
            if maker is None:
                unmade.add(name)
                continue
            run.makers[name] = maker
            run.behind |= {maker, *maker.behind}
            if callable(self.namespace.get(name)):  # a function looks its names up when it is called
                wanted |= maker.names.in_functions - names.bound - set(run.makers)
        return unmade

    def _state(self, parameter: str) -> str:
        value = self._values.get(parameter)
        return repr((value, named_files({parameter: value})))

    def _banner(self, run: CellRun) -> str:
        cause = self._why_out_of_date(run) if run.names.read or run.names.in_functions else ""
        return f"> **Out of date.** {cause}" if cause else ""

    def _why_out_of_date(self, run: CellRun) -> str:
        """The cause, and what to do; or nothing."""
        for one in [*sorted(run.behind, key=lambda one: one.number), run]:
            if edited := one.files.items() - self._on_disk.items():
                file, _ = min(edited)
                return f"{plain(Path(file).name)} was edited after this kernel loaded it. {_RESTART}"
            cause = "did not finish" if one.failed and one is not run else self._change_since(one)
            if cause:
                number = self.latest[one.key].number
                subject = "This cell" if one is run else f"It rests on cell [{number}], which"
                return f"{subject} {cause}. {_RUN_ALL}"
        return ""

    def _change_since(self, run: CellRun) -> str:
        if run.stamp != self.latest[run.key].stamp:
            return "has changed since"
        for name, state in sorted(run.parameters.items()):
            if state != self._state(name):
                return f"ran before the change to `{name}`"
        return f"took `{run.misordered}` from a cell below it" if run.misordered else ""


def _cells_below(key: str) -> list[str]:
    """The ids of the cells that follow this one in the notebook, as Jupyter last saved it."""
    with suppress(KeyError, OSError, ValueError):
        ids = [cell.id for cell in _sources.code_cells(Path(os.environ["JPY_SESSION_NAME"]))]
        return ids[ids.index(key) + 1 :]
    return []


def note(namespace: dict[str, Any], text: Callable[[], str]) -> None:
    """Show a text here, unless it is empty. In Jupyter it is worked out again after every cell."""
    notice = Notice(text)
    if session := session_of(namespace):
        session.notices.append(notice)


_one_session = cache(Session)


def session_of(namespace: dict[str, Any]) -> Session | None:
    """The kernel's session, if these are a notebook's globals."""
    shell = get_ipython()
    return _one_session(shell) if shell and shell.user_ns is namespace else None
