"""How one notebook reads another's tables.

Beside each exported table lies an exact copy that records what made it: the notebook's code and parameters,
the modules that it ran on, and the tables that it had read. A table whose record is out of date is made anew.
"""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import filelock
import numpy as np
import pandas as pd

from mopso._engine.storage import store
from mopso.notebook import _cache, _modules, _sources
from mopso.notebook._record import checksum, digest, record
from mopso.portfolio import _orlib

KIND = "exported table"
SUBJECT = ("problems", "algorithms", "reading", "max_evaluations")  # other values make it another study
EXHIBITS, WAITING = "MOPSO_EXHIBITS", "MOPSO_WAITING"  # what a reader tells the kernel that it starts


def file_name(name: str) -> str:
    """A name that is safe for a file. It may hold a user's text, and two names must not share a file."""
    safe = re.sub(r"[^\w-]", "_", name)[:80]
    return safe if safe == name else f"{safe}-{digest(name)[:6]}"


def market_at_hand() -> str:
    try:
        _orlib.load("hangseng")
    except _orlib.MarketUnavailable:
        return "synthetic"
    return "hangseng"


class Exchange:
    """A notebook's exports, and its view of the others'."""

    def __init__(self, results: Path, parameters: Mapping[str, Any], inputs: dict[str, str]) -> None:
        self.results, self.parameters = results, _literals(parameters)
        self.exhibits = Path(os.environ.get(EXHIBITS) or results)
        self.inputs = inputs  # the checksum of each table that was read, by its path

    def keep(self, frame: pd.DataFrame, csv: Path, maker: Path, market: str, as_saved: bool) -> None:
        """Keep the exact copy of a table that was just exported.

        ``market`` is the one that was used, if any. ``as_saved`` is whether the file ``maker``, run from the
        top, would give this table.
        """
        arrays: _cache.Arrays = {}
        try:
            table = _cache.encode(frame, arrays)
        except TypeError:  # dates and other objects are kept as the text that the CSV file has
            table = _cache.encode(frame.astype(str).rename(index=str, columns=str), arrays)
        header = record(maker, self.parameters, market) | {
            "table": table,
            "digest": checksum(csv),
            "inputs": self.inputs,
            "as_saved": as_saved,
            "modules": {os.path.relpath(file, maker.parent): held for file, held in _modules.users().items()},
        }
        store.write(_copy(csv), KIND, header, arrays)

    def read(self, name: str, progress: bool) -> pd.DataFrame:
        maker = _sources.maker_of(name)
        if maker is None:
            raise ValueError(f"No one notebook makes the table {name!r}: a name begins with its number.")
        if maker.stem in os.environ.get(WAITING, "").split():
            raise ValueError(f"The table {name!r} is needed to make itself: notebooks read in a circle.")
        subject = {name: value for name, value in _sources.parameters_of(maker).items() if name in SUBJECT}
        wanted = _sources.without_machine(_sources.given_to(maker, subject | self.parameters))
        # Tables that were made with other parameters are somebody's results, so ours go beside them.
        aside = self.results / "other_parameters" / digest([maker.name, wanted])
        with filelock.FileLock(self.results / "executed" / f".{maker.stem}.lock"):
            csv = self._find(name, wanted, self.results) or self._find(name, wanted, aside)
            if csv is None:
                present = filter(None, map(_header, _files(self.results, name)))
                is_ours = all(_agree(header["parameters"], wanted) for header in present)
                folder = self.results if is_ours else aside
                self._run(maker, folder, progress)
                csv = self._find(name, wanted, folder)
            if csv is None:
                raise ValueError(f"{maker.name} exports no table named {name!r}.")
            header, arrays = store.read(_copy(csv), KIND)
        self.inputs[csv.relative_to(self.results).as_posix()] = header["digest"]
        return _cache.decode(header["table"], arrays)

    def _find(self, name: str, wanted: dict[str, Any], folder: Path) -> Path | None:
        for csv in _files(folder, name):
            if self._is_current(csv) and _agree(_header(csv)["parameters"], wanted):
                return csv
        return None

    def _is_current(self, csv: Path, after: tuple[Path, ...] = ()) -> bool:
        """Whether the code, the data and the tables behind this one are as they were when it was made."""
        header, maker = _header(csv), _sources.maker_of(csv.name)
        if not header.get("as_saved") or not maker or csv in after:
            return False
        if header["digest"] != checksum(csv):  # making it again would overwrite somebody's edit
            raise ValueError(f"{csv} has changed since it was written. Delete it to get a new one.")
        now = record(maker, header["parameters"], header["market"] and market_at_hand())
        modules = {str(maker.parent / file): held for file, held in header["modules"].items()}
        if not _agree(header, now) or _modules.edited(modules):
            return False
        inputs = {self.results / path: held for path, held in header["inputs"].items()}
        return all(self._is_current(one, (*after, csv)) and checksum(one) == inputs[one] for one in inputs)

    def _run(self, maker: Path, folder: Path, progress: bool) -> None:
        from mopso.notebook._execute import Kernels, execute  # papermill takes half a second to import

        waiting = f"{os.environ.get(WAITING, '')} {maker.stem}"
        results = str(self.results.resolve())
        kernels = Kernels({EXHIBITS: str(folder.resolve()), WAITING: waiting, "MOPSO_RESULTS": results})
        target = self.results / "executed" / f"{maker.stem}.for_its_tables.ipynb"
        execute(maker, target, self.parameters | {"results": results}, progress, kernels)
        target.unlink()  # it is of use only after a failure


def last_parameters(results: Path, number: str) -> dict[str, Any]:
    """Those with which the notebook of this number last exported a table to the folder."""
    tables = sorted(results.glob(f"tables/{number}_*.csv"), key=os.path.getmtime, reverse=True)
    headers = filter(None, map(_header, tables))  # a file that the reader saved there has none
    return next(headers, {}).get("parameters", {})


def forget(csv: Path) -> None:
    """Call this before an export, so that an interrupted one is made again, and not taken for an edit."""
    _copy(csv).unlink(missing_ok=True)


def _files(folder: Path, name: str) -> list[Path]:
    """A table comes before the numbers of a figure with the same name."""
    return [folder / kind / f"{file_name(name)}.csv" for kind in ("tables", "figures")]


def _copy(csv: Path) -> Path:
    return csv.parent / ".exact" / f"{csv.stem}.npz"


def _header(csv: Path) -> dict[str, Any]:
    with suppress(FileNotFoundError, store.DamagedFile):
        if csv.exists():  # deleting the visible file asks for a new one
            return store.read(_copy(csv), KIND)[0]
    return {}


def _agree(made_with: dict[str, Any], wanted: dict[str, Any]) -> bool:
    return all(made_with.get(name) == value for name, value in wanted.items())


def _literals(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters that papermill could pass on, as JSON returns them."""
    literals = {}
    for name, value in parameters.items():
        with suppress(TypeError, ValueError):
            literals[name] = json.loads(json.dumps(value, default=np.generic.item))
    return literals
