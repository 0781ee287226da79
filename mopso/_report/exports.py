"""Links to the files that a notebook's outputs name: a table's CSV and LaTeX, and a figure's PDF."""

import base64
import html
import mimetypes
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from mopso.notebook._record import checksum

MOST_BYTES = 20_000_000  # of one file inside the page
_KINDS = {"csv": "CSV", "tex": "LaTeX", "pdf": "PDF", "png": "PNG", "gif": "GIF"}
_WHAT = {"table": "this table", "figure": "this figure", "runs": "every run, with its settings"}
_EXPORT = re.compile(rf"(tables|figures)/[\w-]+\.({'|'.join(_KINDS)})")


@dataclass
class Exports:
    """The results folders to look in.

    A later run may write other files under the same names, so the page links to copies of its own. They lie
    in ``copies``, which is beside the page, or else inside the page.
    """

    folders: list[Path]
    copies: Path | None = None
    linked: set[Path] = field(default_factory=set)

    def links(self, files: Mapping[str, str], kind: str) -> str:
        """A line of links to those of the files that still hold what the notebook wrote."""
        found = [self._find(name, digest) for name, digest in files.items() if _EXPORT.fullmatch(name)]
        links = [self._link(path, _label(path)) for path in found if path]
        return f'<p class="files">Download {_WHAT[kind]}: {" · ".join(links)}</p>' if links else ""

    def unshown(self, number: str, since: float, until: float) -> str:
        """Links to the tables that a notebook wrote between two times, but did not show."""
        folders = sorted({path.parents[1] for path in self.linked})
        tables = [path for folder in folders for path in sorted(folder.glob(f"tables/{number}_*.csv"))]
        written = {path.name: path for path in tables if since - 2 <= path.stat().st_mtime <= until + 2}
        shown = {path.name for path in self.linked if path.parent.name == "tables"}
        links = [
            self._link(path, name) for name, path in written.items() if name not in shown and self._fits(path)
        ]
        return f'<p class="files">This notebook also wrote {", ".join(links)}.</p>' if links else ""

    def _find(self, name: str, digest: str) -> Path | None:
        paths = (folder / name for folder in self.folders)
        return next((p for p in paths if p.is_file() and self._fits(p) and checksum(p) == digest), None)

    def _fits(self, path: Path) -> bool:
        return self.copies is not None or path.stat().st_size <= MOST_BYTES

    def _link(self, path: Path, text: str) -> str:
        self.linked.add(path)
        if self.copies is None:
            return (
                f'<a href="{data_address(path)}" download="{html.escape(path.name)}">{html.escape(text)}</a>'
            )
        copy = self.copies / path.parent.name / path.name
        if copy != path:
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, copy)
        return f'<a href="{quote(copy.relative_to(self.copies.parent).as_posix())}">{html.escape(text)}</a>'


def _label(path: Path) -> str:
    is_figures = (path.parent.name, path.suffix) == ("figures", ".csv")
    return "the numbers (CSV)" if is_figures else _KINDS[path.suffix[1:]]


def data_address(path: Path) -> str:
    """An address that holds the file itself."""
    kind = mimetypes.guess_type(path.name)[0] or "application/octet-stream"
    return f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
