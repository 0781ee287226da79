"""A notebook's Markdown as HTML that needs no script and no network."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from markdown_it import MarkdownIt
from markdown_it.token import Token
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from mopso._report.exports import data_address
from mopso._report.foreign import harmless
from mopso._report.formulas import formulas_plugin

Attachments = dict[str, dict[str, str]]

_PICTURE = re.compile(r"\.(png|jpe?g|gif|svg|webp)$", re.I)
_PAPERS_EXHIBIT = re.compile(r"\(the\s+paper['’]s\s+((?:Tables?|Figs?\.|Figures?)\s+\d[^)]*)\)")


def identifier(stem: str) -> str:
    """The id on the page of the notebook with this file name."""
    return re.sub(r"\W", "_", stem)


def code(source: str) -> str:
    return highlight(source, PythonLexer(), HtmlFormatter(nowrap=True))


def _html_block(_renderer: Any, tokens: Sequence[Token], position: int, *_: Any) -> str:
    """Jupyter sets the formulas inside a block of HTML, though not its Markdown."""
    block = tokens[position].content
    is_verbatim = re.search(r"<(pre|code|script|style|!--)", block, re.I)
    return block if is_verbatim or not re.search(r"[$\\]", block) else _ONLY_FORMULAS.renderInline(block)


_ONLY_FORMULAS = MarkdownIt("zero", {"html": True}).enable(["html_inline", "entity"]).use(formulas_plugin)
_MARKDOWN = MarkdownIt(options_update={"highlight": lambda text, name, _: code(text) * (name == "python")})
_MARKDOWN.enable(["table", "strikethrough"]).use(formulas_plugin)
_MARKDOWN.add_render_rule("html_block", _html_block)


@dataclass
class Markup:
    """Renders one notebook's Markdown, and keeps what the contents need."""

    name: str
    folder: Path | None = None  # of the notebook, for the pictures that it names
    title: str = ""  # the HTML of its opening heading, which the page places itself
    headings: list[tuple[int, str, str]] = field(default_factory=list)  # the level, id and text of each
    exhibits: dict[str, str] = field(default_factory=dict)  # the id of each of the paper's tables and figures

    def render(self, markdown: str, attachments: Attachments | None = None) -> str:
        tokens = _MARKDOWN.parse(markdown)
        opens = not self.headings
        for token, inline in zip(tokens, tokens[1:], strict=False):
            if token.type == "heading_open":
                token.attrs["id"] = self._heading(int(token.tag[1]), _words(inline))
        if opens and tokens and tokens[0].tag == "h1":
            self.title, tokens = self._html(tokens[1:2], attachments), tokens[3:]
        return self._html(tokens, attachments)

    def clean(self, page: str, attachments: Attachments | None = None) -> str:
        return harmless(page, self._target, partial(self._picture, attachments or {}))

    def note_exhibits(self, text: str, anchor: str) -> None:
        """A heading or caption may name what it reproduces, as in "(the paper's Table 2)"."""
        for label in _PAPERS_EXHIBIT.findall(text):
            self.exhibits.setdefault(" ".join(label.split()), anchor)

    def _html(self, tokens: list[Token], attachments: Attachments | None) -> str:
        return self.clean(_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}), attachments)

    def _picture(self, attachments: Attachments, address: str) -> str | None:
        """An address that holds the picture itself, if that is at hand."""
        if address.startswith("data:image/"):
            return address
        source = unquote(address)
        for kind, content in attachments.get(source.removeprefix("attachment:"), {}).items():
            return f"data:{kind};base64,{content}"
        if self.folder and _PICTURE.search(source) and os.path.isfile(self.folder / source):
            return data_address(self.folder / source)
        return None

    def _heading(self, level: int, text: str) -> str:
        """Note a heading, and return the name by which the notebook would link to it."""
        name = text or "untitled"
        while any(self._target(f"#{name}")[1:] == taken for _, taken, _ in self.headings):
            name += "_"
        anchor = self._target(f"#{name}")[1:]
        self.headings.append((level, anchor, text))
        self.note_exhibits(text, anchor)
        return name

    def _target(self, address: str) -> str:
        """Where a notebook's link leads on the one page. The project's other files are not there."""
        if address.startswith(("https://", "http://", "mailto:")):
            return address
        file, _, heading = unquote(address).partition("#")
        if file and not file.endswith(".ipynb"):
            return ""
        name = identifier(Path(file).stem) if file else self.name
        words = re.sub(r"\W+", "-", heading).strip("-")
        return f"#{name}-{words}" if heading else f"#{name}"


def _words(inline: Token) -> str:
    return "".join(part.content for part in inline.children or [] if part.type != "html_inline")
