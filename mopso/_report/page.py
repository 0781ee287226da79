"""The report: the executed notebooks as one page that reads offline."""

import base64
import hashlib
import html
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import zip_longest
from pathlib import Path
from typing import Any

import jinja2
from nbformat import NotebookNode

from mopso._common.version import __version__
from mopso._notebook.execute import NOTE_TAG, WIDGET_VIEW
from mopso._report.markup import Markup, code

SCRIPT = """document.querySelector('#unfold').onchange = ({target}) =>
  document.querySelectorAll('details.code').forEach(cell => cell.open = target.checked)"""


@dataclass
class Chapter:
    name: str
    body: str
    headings: list[tuple[int, str, str]]
    failure: str

    @property
    def title(self) -> str:
        return re.sub(r"^\d+\W+", "", self.headings[0][2]) if self.headings else self.name


@dataclass
class Report:
    """``folder/index.html``. ``names`` are all the study's notebooks, and ``waiting`` those still to run."""

    folder: Path
    settings: dict[str, Any]
    names: list[str]
    waiting: list[str] = field(default_factory=list)
    chapters: dict[str, Chapter] = field(default_factory=dict)

    @property
    def path(self) -> Path:
        return self.folder / "index.html"

    def add(self, name: str, notebook: NotebookNode, failure: str = "") -> None:
        markup = Markup(name)
        body = "\n".join(_cells(notebook, markup))
        body = re.sub(r"<table\b.*?</table>", r'<div class="scroll">\g<0></div>', body, flags=re.S)
        self.chapters[name] = Chapter(name, body, markup.headings, failure)

    def write(self) -> None:
        """Replace the page in one step, since somebody may be reading it."""
        template = Path(__file__).with_suffix(".html").read_text("utf-8")
        absent = [name for name in sorted(self.names) if name not in self.chapters]
        page = jinja2.Template(template, autoescape=True, trim_blocks=True).render(
            self.settings,
            chapters=[self.chapters[name] for name in sorted(self.chapters)],
            waiting=[name for name in absent if name in self.waiting],
            left_out=[name for name in absent if name not in self.waiting],
            version=__version__,
            date=date.today(),
            script=SCRIPT,
            script_hash=base64.b64encode(hashlib.sha256(SCRIPT.encode()).digest()).decode(),
        )
        draft = self.path.with_suffix(f".{os.getpid()}.tmp")
        draft.write_text(_without_dead_links(page), "utf-8")
        draft.replace(self.path)


def _without_dead_links(page: str) -> str:
    """Links to notebooks that are not on the page, and to the project's other files, become plain text."""
    targets = set(re.findall(r' id="([^"]*)"', page))
    return re.sub(
        r'<a href="(?:#([^"]*))?"',
        lambda link: link[0] if link[1] in targets else f'<a data-missing="{link[1] or ""}"',
        page,
    )


def _cells(notebook: NotebookNode, markup: Markup) -> Iterator[str]:
    # After a failure, the rest would speak of results that do not exist.
    cells = [cell for cell in notebook.cells if cell.metadata.get("papermill", {}).get("start_time", True)]
    sources = []
    for cell, following in zip_longest(cells, cells[1:]):
        if cell.cell_type == "code":
            sources.append(f"<pre>{code(cell.source)}</pre>")
            if cell.outputs or not following or following.cell_type != "code":  # silent cells share a fold
                state = " open" * (
                    "unfolded" in cell.metadata.get("tags", [])
                )  # where the code is the lesson
                yield f'<details class="code"{state}><summary>code</summary>{"".join(sources)}</details>'
                yield from (_output(output, markup) for output in cell.outputs)
                sources.clear()
        elif not {"papermill-error-cell-tag", NOTE_TAG} & set(cell.metadata.get("tags", [])):
            yield markup.render(cell.source)


def _output(output: NotebookNode, markup: Markup) -> str:
    data, metadata = output.get("data", {}), output.get("metadata", {})
    if WIDGET_VIEW in data:
        return '<p class="aside">In Jupyter, this cell has controls to explore with.</p>'
    if "image/png" in data:
        width = metadata.get("image/png", {}).get("width")
        size = f' width="{int(width)}"' if width else ""
        return f'<img alt="Figure"{size} src="data:image/png;base64,{html.escape(data["image/png"])}">'
    if "text/markdown" in data:
        role = html.escape(metadata.get("role", "prose"))
        return f'<div class="{role}">{markup.render(data["text/markdown"])}</div>'
    if "text/html" in data:
        return data["text/html"]
    text = output.get("text") or data.get("text/plain") or "\n".join(output.get("traceback", []))
    text = html.escape(re.sub(r"\x1b\[[\d;]*m", "", text))  # a terminal's colours
    return f'<pre class="{html.escape(output.output_type)}">{text}</pre>' if text else ""
