"""The report: executed notebooks as one page that reads offline."""

import base64
import hashlib
import re
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import jinja2
from nbformat import NotebookNode

from mopso._common.version import __version__
from mopso._report.chapter import Chapter, chapter
from mopso._report.exports import Exports
from mopso._storage import store
from mopso.notebook._sources import SUMMARY

GROUPS = ("", "The replication", "The verdict", "Tutorials")  # the summary stands above the three


@dataclass
class Report:
    """The study's report, ``folder/index.html``.

    ``names`` are all the study's notebooks, and ``waiting`` those still to run.
    """

    folder: Path
    settings: dict[str, Any]
    names: list[str]
    waiting: list[str] = field(default_factory=list)
    chapters: dict[str, Chapter] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return self.folder / "index.html"

    def add(self, name: str, notebook: NotebookNode, failure: str = "") -> None:
        self.chapters[name] = chapter(name, notebook, Exports([self.folder]), failure)

    def write(self) -> None:
        groups: dict[str, list[Chapter]] = {group: [] for group in GROUPS}
        for name, made in sorted(self.chapters.items()):
            groups[group_of(name)].append(replace(made, blocks=list(made.blocks)))
        absent = [name for name in sorted(self.names) if name not in self.chapters]
        write_page(
            self.path,
            groups,
            study=self.settings,
            opening=groups[""][0].take_opening() if groups[""] else {},
            waiting=[name for name in absent if name in self.waiting],
            left_out=[name for name in absent if name not in self.waiting],
            executed=[name for name in self.chapters if (self.folder / f"executed/{name}.ipynb").is_file()],
        )


def group_of(name: str) -> str:
    """The part of the contents in which one of the study's notebooks stands.

    >>> [group_of(name) for name in ("03_experiments", "11_other_problems", "09_your_problem")]
    ['The replication', 'The verdict', 'Tutorials']
    """
    summary, replication, verdict, tutorials = GROUPS
    if name.startswith(SUMMARY):
        return summary
    if name[2:].startswith("_your_"):
        return tutorials
    return replication if name < "06" else verdict


def write_page(path: Path, groups: dict[str, list[Chapter]], **more: Any) -> None:
    """Replace the page in one step, since somebody may be reading it."""
    template, style, script = (
        Path(__file__).with_suffix(suffix).read_text("utf-8") for suffix in (".html", ".css", ".js")
    )
    page = jinja2.Template(template, autoescape=True, trim_blocks=True).render(
        more,
        groups={name: chapters for name, chapters in groups.items() if chapters},
        chapters=[chapter for chapters in groups.values() for chapter in chapters],
        version=__version__,
        date=date.today(),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    with store.replacing(path) as file:
        file.write(_without_dead_links(page).encode(errors="replace"))


def _without_dead_links(page: str) -> str:
    """Links to notebooks that are not on the page, and to the project's other files, become plain text."""
    targets = set(re.findall(r' id="([^"]*)"', page))
    return re.sub(
        r'<a href="(?:#([^"]*))?"[^>]*>(.*?)</a>',
        lambda link: (
            link[0] if link[1] in targets else f'<span data-missing="{link[1] or ""}">{link[2]}</span>'
        ),
        page,
        flags=re.S,
    )
