"""An executed notebook as a chapter of the report."""

import base64
import html
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from nbformat import NotebookNode

from mopso._report.exports import Exports
from mopso._report.foreign import harmless
from mopso._report.markup import Markup, code
from mopso.notebook._execute import NOTE_TAG, WIDGET_VIEW

# A warning's file and line of code tell a reader nothing.
_WARNING = re.compile(r"^.*\.py:\d+: (\w*Warning: .*)\n(  \S.*\n)?", re.M)
_PICTURES = ("image/png", "image/jpeg", "image/gif", "image/svg+xml")


class Block(NamedTuple):
    kind: str  # "text", "code", "prose" if it was computed, "figure", "table", or the caption of either
    html: str
    links: str = ""  # to its files


@dataclass
class Chapter:
    name: str
    blocks: list[Block]
    headings: list[tuple[int, str, str]]
    failure: str = ""

    @property
    def title(self) -> str:
        return re.sub(r"^\d+[.:]\s+", "", self.headings[0][2]) if self.headings else self.name

    @property
    def body(self) -> str:
        return "\n".join(block.html for block in self.blocks)

    def take_opening(self) -> dict[str, str]:
        """Remove the title, the first computed paragraph and the first figure, for the first screen."""
        return {
            "title": self._take("text", r"<h1\b.*?</h1>"),
            "answer": self._take("prose", r'(?<=<div class="prose">)<p>.*?</p>'),
            "figure": self._take("figure", r".+"),
        }

    def _take(self, kind: str, pattern: str) -> str:
        for position, block in enumerate(self.blocks):
            if block.kind == kind and (found := re.search(pattern, block.html, re.S)):
                self.blocks[position] = block._replace(html=block.html.replace(found[0], "", 1))
                return found[0]
        return ""


def chapter(
    name: str, notebook: NotebookNode, exports: Exports, failure: str = "", folder: Path | None = None
) -> Chapter:
    """``folder`` is where the pictures that its Markdown names are looked for."""
    markup = Markup(name, folder)
    blocks = list(_with_captions(list(_cells(notebook, markup, exports))))
    times = [notebook.metadata.get("papermill", {}).get(end) for end in ("start_time", "end_time")]
    if all(times) and re.match(r"\d\d_", name):
        since, until = (datetime.fromisoformat(time).timestamp() for time in times)
        blocks.append(Block("text", exports.unshown(name[:2], since, until)))
    return Chapter(name, blocks, markup.headings, failure)


def _cells(notebook: NotebookNode, markup: Markup, exports: Exports) -> Iterator[Block]:
    # After a failure, the rest would speak of results that do not exist.
    cells = [cell for cell in notebook.cells if cell.metadata.get("papermill", {}).get("start_time", True)]
    cells = [cell for cell in cells if not {"papermill-error-cell-tag", NOTE_TAG} & _tags(cell)]
    fold = []
    for cell, following in zip_longest(cells, cells[1:]):
        if cell.cell_type == "markdown":
            yield Block("text", _scrolling(markup.render(cell.source, cell.get("attachments"))))
        elif cell.cell_type == "raw":
            yield Block("text", f"<pre>{html.escape(cell.source)}</pre>")
        else:
            fold.append(f"<pre>{code(_source(cell))}</pre>")
            if not cell.outputs and following and _fold_of(following) == _fold_of(cell):
                continue  # a silent cell shares the next one's fold
            yield Block("code", f"{_fold_of(cell)}<summary>code</summary>{''.join(fold)}</details>")
            yield from (_output(output, markup, exports) for output in cell.outputs)
            fold.clear()


def _tags(cell: NotebookNode) -> set[str]:
    return set(cell.metadata.get("tags", []))


def _fold_of(cell: NotebookNode) -> str:
    """The opening tag of a code cell's fold. It starts open where the code is the lesson."""
    if cell.cell_type != "code":
        return ""
    return '<details class="code" open>' if "unfolded" in _tags(cell) else '<details class="code">'


def _source(cell: NotebookNode) -> str:
    if "injected-parameters" in _tags(cell):  # a report is passed on, and need not tell the author's folders
        return re.sub(r"(?m)^results = (\(.*\n)?.*(\n\))?\n?", "", cell.source)
    return cell.source


def _output(output: NotebookNode, markup: Markup, exports: Exports) -> Block:
    data, metadata = output.get("data", {}), output.get("metadata", {})
    files = metadata["files"] if isinstance(metadata.get("files"), dict) else {}
    if WIDGET_VIEW in data:
        return Block("text", '<p class="aside">In Jupyter, this cell has controls to explore with.</p>')
    for kind in _PICTURES:
        if kind in data:
            picture = _picture(kind, data[kind], metadata.get(kind, {}), markup)
            return Block("figure", picture, exports.links(files, "This figure as"))
    if "text/markdown" in data:
        role, text = metadata.get("role", "prose"), markup.render(data["text/markdown"])
        if role in ("table-caption", "figure-caption"):
            return Block(role, f'<figcaption class="{role}">{text}</figcaption>')
        if role == "runs":
            return Block("text", exports.links(files, "Every run, with its settings, as"))
        if text.startswith("<table"):
            return Block("table", _scrolling(text), exports.links(files, "This table as"))
        return Block("prose", f'<div class="prose">{_scrolling(text)}</div>')
    if shown := harmless(data.get("text/html", "")):
        kind = "table" if "<table" in shown else "text"
        return Block(kind, f"<div>{_scrolling(shown)}</div>", exports.links(files, "This table as"))
    if "text/latex" in data:
        return Block("text", markup.render(data["text/latex"]))
    text = output.get("text") or data.get("text/plain") or "\n".join(output.get("traceback", []))
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a terminal's colours
    text = html.escape(_WARNING.sub(r"\1\n", text))
    return Block("text", f'<pre class="{html.escape(output.output_type)}">{text}</pre>' if text else "")


def _picture(kind: str, content: str, about: dict, markup: Markup) -> str:
    if kind == "image/svg+xml":
        content = base64.b64encode(content.encode()).decode()
    section = markup.headings[-1][2] if markup.headings else markup.name
    alt = html.escape(str(about.get("alt") or f"A figure in the section “{section}”"))
    size = f' width="{about["width"]:.0f}"' if isinstance(about.get("width"), int | float) else ""
    image = f'<img alt="{alt}"{size} src="data:{kind};base64,{html.escape(content)}">'
    return f'<button class="enlarge" title="Enlarge">{image}</button>'


def _scrolling(page: str) -> str:
    """Each table in a frame that scrolls sideways if it must."""
    page = re.sub(r"<table\b", '<div class="frame"><div class="scroll"><table', page)
    return page.replace("</table>", "</table></div></div>")


def _with_captions(blocks: list[Block]) -> Iterator[Block]:
    """A table or figure with its caption and links as one element, which a printer keeps together."""
    nothing = Block("", "")
    for before, block, after in zip([nothing, *blocks], blocks, [*blocks[1:], nothing], strict=False):
        if block.kind == "table":
            caption = before.html if before.kind == "table-caption" else ""
            yield Block("table", f'<figure class="table">{caption}{block.html}{block.links}</figure>')
        elif block.kind == "figure":
            caption = after.html if after.kind == "figure-caption" else ""
            yield Block("figure", f"<figure>{block.html}{caption}{block.links}</figure>")
        elif (block.kind, after.kind) == ("table-caption", "table"):
            continue
        elif (before.kind, block.kind) != ("figure", "figure-caption"):
            yield block
