"""What ``mopso reproduce`` is asked for. This imports little, so that a wrong option is refused at once."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mopso.notebook._conversion import convert
from mopso.notebook._parameters import check_ranges, unknown
from mopso.notebook._sources import find_notebooks, parameters_of


@dataclass(frozen=True)
class Request:
    notebooks: list[Path]
    folder: Path
    options: dict[str, Any]  # the parameters that have options of their own, such as --seed
    changed: dict[str, Any]  # the other parameters, where -p gives them another value than the default

    @property
    def parameters(self) -> dict[str, Any]:
        # An absolute path, so that an executed notebook finds the runs when it is opened in Jupyter.
        return self.options | self.changed | {"results": str(self.folder.absolute())}


def requested(arguments: argparse.Namespace) -> Request:
    """What the command's arguments ask for. Wrong ones are refused here, before anything is written."""
    notebooks = find_notebooks(arguments.only)
    options = {name: getattr(arguments, name) for name in ("seed", "runs", "jobs", "quick", "scheduler")}
    options["results"] = str(arguments.out)
    takes = [parameters_of(path) for path in notebooks]
    changed = {}
    for name, text in dict(arguments.parameters).items():
        defaults = [own[name] for own in takes if name in own]
        if not defaults:
            known = sorted({name for own in takes for name in own})
            raise unknown(name, known, "The notebooks to be run take")
        values = [convert(name, text, default) for default in defaults]
        if name in options:
            options[name] = values[0]
        elif values != defaults:
            changed[name] = values[0]
    check_ranges(options | changed)
    return Request(notebooks, Path(options.pop("results") or "results").expanduser(), options, changed)
