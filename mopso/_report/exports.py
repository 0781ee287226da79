"""Links to the files that a notebook's outputs name: a table's CSV and LaTeX, and a figure's PDF."""

import base64
import html
import mimetypes
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from mopso.notebook._exhibits import file_digest

MOST_BYTES = 20_000_000  # of one file inside the page
_KINDS = {"csv": "CSV", "tex": "LaTeX", "pdf": "PDF", "png": "PNG", "gif": "GIF"}
_EXPORT = re.compile(rf"(tables|figures)/[\w-]+\.({'|'.join(_KINDS)})")


@dataclass
class Exports:
    """The results folders to look in. Files are put inside the page if ``embed``, or else lie beside it."""

    folders: list[Path]
    embed: bool = False
    linked: set[Path] = field(default_factory=set)

    def links(self, files: Mapping[str, str], introduction: str) -> str:
        """A line of links to those of the files that still hold what the notebook wrote."""
        found = [self._find(name, digest) for name, digest in files.items() if _EXPORT.fullmatch(name)]
        links = [self._link(path, _KINDS[path.suffix[1:]]) for path in found if path]
        return f'<p class="files">{introduction} {" · ".join(links)}</p>' if links else ""

    def unshown(self, number: str, since: float, until: float) -> str:
        """Links to the tables that a notebook wrote between two times, but did not show."""
        folders = sorted({path.parents[1] for path in self.linked})
        tables = [path for folder in folders for path in sorted(folder.glob(f"tables/{number}_*.csv"))]
        written = [path for path in tables if since - 2 <= path.stat().st_mtime <= until + 2]
        links = [
            self._link(path, path.name) for path in written if path not in self.linked and self._fits(path)
        ]
        return f'<p class="files">This notebook also wrote {", ".join(links)}.</p>' if links else ""

    def _find(self, name: str, digest: str) -> Path | None:
        paths = (folder / name for folder in self.folders)
        return next((p for p in paths if p.is_file() and self._fits(p) and file_digest(p) == digest), None)

    def _fits(self, path: Path) -> bool:
        return not self.embed or path.stat().st_size <= MOST_BYTES

    def _link(self, path: Path, text: str) -> str:
        self.linked.add(path)
        if self.embed:
            target = f'href="{data_address(path)}" download="{html.escape(path.name)}"'
        else:
            target = f'href="{quote(f"{path.parent.name}/{path.name}")}"'
        return f"<a {target}>{html.escape(text)}</a>"


def data_address(path: Path) -> str:
    """An address that holds the file itself."""
    kind = mimetypes.guess_type(path.name)[0] or "application/octet-stream"
    return f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
