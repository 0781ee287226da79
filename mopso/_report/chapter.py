"""An executed notebook as a chapter of the report."""

import html
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import filterfalse, zip_longest
from pathlib import Path
from typing import NamedTuple

from nbformat import NotebookNode

from mopso._report import pictures, privacy, streams
from mopso._report.ending import is_clean_exit
from mopso._report.exports import Exports
from mopso._report.foreign import shows_something
from mopso._report.markup import Markup, code
from mopso.notebook._execute import WIDGET_VIEW
from mopso.notebook._sources import SUMMARY, assignments

_PARAMETERS = {"parameters", "injected-parameters"}


class Block(NamedTuple):
    kind: str  # "text", "runs", "figure", "table", or the caption of either
    content: str  # HTML
    files: dict[str, str] = {}  # noqa: RUF012
    caption: str = ""  # Markdown
    tags: frozenset[str] = frozenset()  # those of the cell that shows it


@dataclass
class Chapter:
    markup: Markup
    parts: list[tuple[str, bool]]  # the HTML of each, and whether it belongs to the verdict on the paper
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
    parameters = (assignments(cell.source) for cell in notebook.cells if _PARAMETERS & _tags(cell))
    shorten = privacy.shortener(parameters)
    cells = [
        privacy.shortened(cell, shorten) if cell.cell_type == "code" else cell for cell in notebook.cells
    ]
    parts = []
    for position, block in enumerate(_with_captions(_blocks(cells, markup))):
        parts.append((_html(block, f"{name}--{position}", markup, exports), "verdict" in block.tags))
    times = [notebook.metadata.get("papermill", {}).get(end) for end in ("start_time", "end_time")]
    if all(times) and re.match(r"\d\d_", name):
        since, until = (datetime.fromisoformat(time).timestamp() for time in times)
        parts.append((exports.unshown(name[:2], since, until), False))
    return Chapter(markup, parts, shorten(failure))


def _blocks(cells: list[NotebookNode], markup: Markup) -> Iterator[Block]:
    # After a failure, the rest would speak of results that do not exist.
    cells = [cell for cell in cells if cell.metadata.get("papermill", {}).get("start_time", True)]
    cells = [cell for cell in cells if "papermill-error-cell-tag" not in _tags(cell)]
    # A notebook that folds the cells that present leaves its method in view. Another gives no such sign.
    shows_method = any(map(_is_hidden, cells)) and not markup.name.startswith(f"{SUMMARY}_")
    folds = [_fold_of(cell, shows_method) for cell in cells]
    sources = []
    for cell, fold, following in zip_longest(cells, folds, folds[1:]):
        if cell.cell_type == "markdown":
            yield Block("text", markup.render(cell.source, cell.get("attachments")), tags=_tags(cell))
        elif cell.cell_type == "raw":
            yield Block("text", f"<pre>{html.escape(cell.source)}</pre>")
        else:
            sources.append(f"<pre>{code(cell.source)}</pre>")
            if not cell.outputs and following == fold:
                continue  # a silent cell shares the next one's fold
            yield Block("text", f"{fold}<summary>code</summary>{''.join(sources)}</details>")
            for output in filterfalse(is_clean_exit, streams.joined(cell.outputs)):
                yield _output(output, markup)._replace(tags=_tags(cell))
            sources.clear()


def _tags(cell: NotebookNode) -> frozenset[str]:
    return frozenset(cell.metadata.get("tags", []))


def _is_hidden(cell: NotebookNode) -> bool:
    return bool(cell.metadata.get("jupyter", {}).get("source_hidden"))


def _fold_of(cell: NotebookNode, shows_method: bool) -> str:
    """The opening tag of a code cell's fold. Where the code is the lesson, it is printed too."""
    if cell.cell_type != "code":
        return ""
    if "unfolded" in _tags(cell):
        return '<details class="code lesson" open>'
    sets_up = _PARAMETERS & _tags(cell) or "Study(globals())" in cell.source
    works = shows_method and not sets_up and not _is_hidden(cell)
    return '<details class="code" open>' if works else '<details class="code">'


def _output(output: NotebookNode, markup: Markup) -> Block:
    """The first of an output's forms, in Jupyter's order, that shows something without a script."""
    data, metadata = output.get("data", {}), output.get("metadata", {})
    files = metadata["files"] if isinstance(metadata.get("files"), dict) else {}
    if WIDGET_VIEW in data and not data.keys() & pictures.KINDS:
        return Block("text", '<p class="aside">In Jupyter, this cell shows controls or a progress bar.</p>')
    page = data.get("text/html", "")
    if not page.startswith("<mopso-player>") and shows_something(shown := markup.clean(page)):
        return Block("table" if "<table" in shown else "text", f"<div>{shown}</div>", files)
    if "text/markdown" in data:
        role, text = metadata.get("role"), data["text/markdown"]
        if role in ("table-caption", "figure-caption", "runs"):
            return Block(role, "", files, caption=text)
        return Block("table" if files else "text", f"<div>{markup.render(text)}</div>", files)
    if "text/latex" in data:
        return Block("text", f"<div>{markup.clean(html.escape(data['text/latex']))}</div>")
    for kind in pictures.KINDS:
        if kind in data:
            about = metadata.get(kind, {})
            section = markup.headings[-1][2] if markup.headings else markup.name
            alt = str(about.get("alt") or f"A figure in the section “{section}”")
            return Block("figure", pictures.picture(kind, data[kind], alt, about), files)
    text = output.get("text") or data.get("text/plain") or "\n".join(output.get("traceback", []))
    text = streams.as_html(streams.as_last_seen(text))
    kind = html.escape(output.output_type)
    return Block("text", f'<pre class="{kind}">{text}</pre>' if text.strip() else "")


def _with_captions(blocks: Iterable[Block]) -> list[Block]:
    """A table takes the caption before it, and a figure the one after it. A printer keeps each whole."""
    joined = [Block("text", "")]
    for block in blocks:
        if (joined[-1].kind, block.kind) == ("table-caption", "table"):
            joined[-1] = block._replace(caption=joined[-1].caption)
        elif (joined[-1].kind, block.kind) == ("figure", "figure-caption"):
            joined[-1] = joined[-1]._replace(caption=block.caption)
        else:
            joined.append(block)
    return joined[1:]


def _html(block: Block, anchor: str, markup: Markup, exports: Exports) -> str:
    if block.kind == "text":
        return block.content
    links = exports.links(block.files, block.kind)
    if block.kind == "runs":
        return links
    markup.note_exhibits(block.caption, anchor)
    caption = markup.render(block.caption)
    if "folded" in block.tags:
        fold = f"<summary>{caption or block.kind}</summary><figure>{block.content}{links}</figure>"
        return f'<details class="folded" id="{anchor}">{fold}</details>'
    caption = caption and f"<figcaption>{caption}</figcaption>"
    whole = caption + block.content if block.kind == "table" else block.content + caption
    return f'<figure class="{block.kind}" id="{anchor}">{whole}{links}</figure>'
