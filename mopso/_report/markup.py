"""A notebook's Markdown as HTML that needs no script and no network: formulas become MathML."""

import html
import inspect
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

from latex2mathml import exceptions
from latex2mathml.converter import convert_to_element
from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from mopso._report.exports import data_address

_BAD_LATEX: Any = (IndexError, *(kind for _, kind in inspect.getmembers(exceptions, inspect.isclass)))
_PICTURE = re.compile(r"\.(png|jpe?g|gif|svg)$", re.I)
_HARMLESS = re.compile(r"</?(span|su[bp]|[bi]|kbd|small)>|<br ?/?>")  # all other HTML is shown as text


def identifier(stem: str) -> str:
    """The id on the page of the notebook with this file name."""
    return re.sub(r"\W", "_", stem)


def code(source: str) -> str:
    return highlight(source, PythonLexer(), HtmlFormatter(nowrap=True))


def formula(latex: str, options: dict[str, Any]) -> str:
    """MathML for a formula, or its source if that cannot be read."""
    number = re.search(r"\\tag\{(.*?)\}", latex)
    source = latex.replace(number[0], "") if number else latex
    source = re.sub(r"(\\(?:begin|end))\{(?:aligned|align\*?|split)\}", r"\1{align*}", source)
    try:
        math = convert_to_element(source, display="block" if options["display_mode"] else "inline")
    except _BAD_LATEX:
        return f'<code class="unread">{html.escape(latex)}</code>'
    for element in math.iter():
        element.text = element.text and html.unescape(element.text)  # the converter escapes only some
        element.attrib.pop("href", None)
        if element.tag == "mi" and len(element.text or "") > 1:
            element.set("class", "function")
        elif element.tag == "mo" and element.text in ("/", "|", "‖"):  # browsers space them as operators
            element.attrib |= {"lspace": "0", "rspace": "0"}
    tag = f'<span class="number">({html.escape(number[1])})</span>' if number else ""
    return ElementTree.tostring(math, encoding="unicode") + tag


def _html(_renderer: Any, tokens: Sequence[Token], position: int, *_: Any) -> str:
    text = tokens[position].content
    return text if _HARMLESS.fullmatch(text) else html.escape(text)


_MARKDOWN = MarkdownIt(options_update={"highlight": lambda text, name, _: code(text) * (name == "python")})
_MARKDOWN.enable(["table", "strikethrough"]).disable("html_block")
_MARKDOWN.use(dollarmath_plugin, double_inline=True, allow_labels=False, renderer=formula)
_MARKDOWN.add_render_rule("html_inline", _html)


@dataclass
class Markup:
    """Renders one notebook's Markdown, and keeps its headings as (level, id, text)."""

    name: str
    folder: Path | None = None  # of the notebook, for the pictures that it names
    headings: list[tuple[int, str, str]] = field(default_factory=list)

    def render(self, markdown: str, attachments: dict[str, dict[str, str]] | None = None) -> str:
        tokens = _MARKDOWN.parse(markdown)
        for token, following in zip(tokens, tokens[1:], strict=False):
            if token.type == "heading_open":
                words = (part for part in following.children or [] if not _HARMLESS.fullmatch(part.content))
                self._heading(token, "".join(part.content for part in words))
            for link in following.children or []:
                if link.type == "link_open":
                    link.attrs["href"] = self._target(str(link.attrs["href"]))
                elif link.type == "image":
                    self._embed(link, attachments or {})
        return _MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {})

    def _embed(self, image: Token, attachments: dict[str, dict[str, str]]) -> None:
        """Put a picture inside the page. One that is not at hand gives way to its description."""
        source = unquote(str(image.attrs["src"]))
        attached = attachments.get(source.removeprefix("attachment:"), {})
        if source.startswith("data:"):
            return
        if attached:
            kind, content = next(iter(attached.items()))
            image.attrs["src"] = f"data:{kind};base64,{content}"
        elif self.folder and _PICTURE.search(source) and os.path.isfile(self.folder / source):
            image.attrs["src"] = data_address(self.folder / source)
        else:
            image.type, image.content = "text", f"[picture: {image.content or source}]"

    def _heading(self, token: Token, text: str) -> None:
        anchor = self._target("#" + text.replace(" ", "-"))[1:]  # Jupyter's rule
        while any(anchor == taken for _, taken, _ in self.headings):
            anchor += "-"
        token.attrs["id"] = anchor
        self.headings.append((int(token.tag[1]), anchor, text))

    def _target(self, address: str) -> str:
        """Where a notebook's link leads on the one page. The project's other files are not there."""
        if address.startswith(("https://", "http://")):
            return address
        file, _, heading = unquote(address).partition("#")
        if file and not file.endswith(".ipynb"):
            return ""
        name = identifier(Path(file).stem) if file else self.name
        words = re.sub(r"\W+", "-", heading).strip("-")
        return f"#{name}-{words}" if heading else f"#{name}"
