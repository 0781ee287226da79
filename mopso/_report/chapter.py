"""An executed notebook as a chapter of the report."""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from nbformat import NotebookNode

from mopso._report import pictures, streams
from mopso._report.exports import Exports
from mopso._report.foreign import shows_something
from mopso._report.markup import Markup, code
from mopso.notebook._execute import NOTE_TAG, WIDGET_VIEW, widgets_of
from mopso.notebook._sources import SUMMARY


class Block(NamedTuple):
    kind: str  # "text", "runs", "figure", "table", or the caption of either
    content: str  # HTML, or a caption's Markdown
    files: dict[str, str] = {}  # noqa: RUF012


@dataclass
class Chapter:
    markup: Markup
    body: str
    failure: str = ""
    difference: str = ""  # from the other chapters with its title

    @property
    def name(self) -> str:
        return self.markup.name

    @property
    def title(self) -> str:
        headings = self.markup.headings
        title = re.sub(r"^\d+[.:]\s+", "", headings[0][2]) if headings else self.name
        return f"{title} ({self.difference})" if self.difference else title


def chapter(
    name: str, notebook: NotebookNode, exports: Exports, failure: str = "", folder: Path | None = None
) -> Chapter:
    """``folder`` is where the pictures that its Markdown names are looked for."""
    markup = Markup(name, folder)
    parts = list(_with_captions(list(_cells(notebook, markup)), markup, exports))
    times = [notebook.metadata.get("papermill", {}).get(end) for end in ("start_time", "end_time")]
    if all(times) and re.match(r"\d\d_", name):
        since, until = (datetime.fromisoformat(time).timestamp() for time in times)
        parts.append(exports.unshown(name[:2], since, until))
    return Chapter(markup, "\n".join(parts), failure)


def _cells(notebook: NotebookNode, markup: Markup) -> Iterator[Block]:
    # After a failure, the rest would speak of results that do not exist.
    cells = [cell for cell in notebook.cells if cell.metadata.get("papermill", {}).get("start_time", True)]
    cells = [cell for cell in cells if not {"papermill-error-cell-tag", NOTE_TAG} & _tags(cell)]
    # A notebook that folds the cells that present leaves its method in view. Another gives no such sign.
    shows_method = any(map(_is_hidden, cells)) and not markup.name.startswith(f"{SUMMARY}_")
    folds = [_fold_of(cell, shows_method) for cell in cells]
    sources = []
    for cell, fold, following in zip_longest(cells, folds, folds[1:]):
        if cell.cell_type == "markdown":
            yield Block("text", markup.render(cell.source, cell.get("attachments")))
        elif cell.cell_type == "raw":
            yield Block("text", f"<pre>{html.escape(cell.source)}</pre>")
        else:
            sources.append(f"<pre>{code(_source(cell))}</pre>")
            if not cell.outputs and following == fold:
                continue  # a silent cell shares the next one's fold
            yield Block("text", f"{fold}<summary>code</summary>{''.join(sources)}</details>")
            yield from (_output(one, markup, widgets_of(notebook)) for one in streams.joined(cell.outputs))
            sources.clear()


def _tags(cell: NotebookNode) -> set[str]:
    return set(cell.metadata.get("tags", []))


def _is_hidden(cell: NotebookNode) -> bool:
    return bool(cell.metadata.get("jupyter", {}).get("source_hidden"))


def _fold_of(cell: NotebookNode, shows_method: bool) -> str:
    """The opening tag of a code cell's fold. Where the code is the lesson, it is printed too."""
    if cell.cell_type != "code":
        return ""
    if "unfolded" in _tags(cell):
        return '<details class="code lesson" open>'
    sets_up = {"parameters", "injected-parameters"} & _tags(cell) or "Study(globals())" in cell.source
    works = shows_method and not sets_up and not _is_hidden(cell)
    return '<details class="code" open>' if works else '<details class="code">'


def _source(cell: NotebookNode) -> str:
    if "injected-parameters" in _tags(cell):  # a report is passed on, and need not tell the author's folders
        return re.sub(r"(?m)^results = (\(.*\n)?.*(\n\))?\n?", "", cell.source)
    return cell.source


def _output(output: NotebookNode, markup: Markup, widgets: dict[str, dict]) -> Block:
    data, metadata = output.get("data", {}), output.get("metadata", {})
    files = metadata["files"] if isinstance(metadata.get("files"), dict) else {}
    if WIDGET_VIEW in data:
        progress = markup.clean(streams.progress_of(data[WIDGET_VIEW].get("model_id"), widgets))
        words = progress or "In Jupyter, this cell has controls to explore with."
        return Block("text", f'<p class="aside">{words}</p>')
    for kind in pictures.KINDS:
        if kind in data:
            about, section = (
                metadata.get(kind, {}),
                markup.headings[-1][2] if markup.headings else markup.name,
            )
            alt = str(about.get("alt") or f"A figure in the section “{section}”")
            return Block("figure", pictures.picture(kind, data[kind], alt, about.get("width")), files)
    if "text/markdown" in data:
        role = metadata.get("role")
        if role in ("table-caption", "figure-caption"):
            return Block(role, data["text/markdown"])
        if role == "runs":
            return Block("runs", "", files)
        return Block(
            "table" if files else "text", f"<div>{markup.render(data['text/markdown'])}</div>", files
        )
    if shows_something(shown := markup.clean(data.get("text/html", ""))):
        return Block("table" if "<table" in shown else "text", f"<div>{shown}</div>", files)
    if "text/latex" in data:
        return Block("text", markup.render(data["text/latex"]))
    text = output.get("text") or data.get("text/plain") or "\n".join(output.get("traceback", []))
    text = html.escape(streams.as_last_seen(text))
    return Block(
        "text", f'<pre class="{html.escape(output.output_type)}">{text}</pre>' if text.strip() else ""
    )


def _with_captions(blocks: list[Block], markup: Markup, exports: Exports) -> Iterator[str]:
    """A table or figure with its caption and links as one element, which a printer keeps together."""
    nothing = Block("", "")
    neighbours = zip([nothing, *blocks], blocks, [*blocks[1:], nothing], strict=False)
    for position, (before, block, after) in enumerate(neighbours):
        anchor = f"{markup.name}--{position}"
        if block.kind == "table":
            caption = _caption(before, markup, anchor) if before.kind == "table-caption" else ""
            links = exports.links(block.files, "This table as")
            yield f'<figure class="table" id="{anchor}">{caption}{block.content}{links}</figure>'
        elif block.kind == "figure":
            caption = _caption(after, markup, anchor) if after.kind == "figure-caption" else ""
            links = exports.links(block.files, "This figure as")
            yield f'<figure id="{anchor}">{block.content}{caption}{links}</figure>'
        elif block.kind == "runs":
            yield exports.links(block.files, "Every run, with its settings, as")
        elif block.kind == "text":
            yield block.content
        elif (block.kind, after.kind) == ("table-caption", "table"):
            continue
        elif (before.kind, block.kind) != ("figure", "figure-caption"):
            yield f'<figure id="{anchor}">{_caption(block, markup, anchor)}</figure>'  # a caption on its own


def _caption(caption: Block, markup: Markup, anchor: str) -> str:
    markup.note_exhibits(caption.content, anchor)
    return f"<figcaption>{markup.render(caption.content)}</figcaption>"
