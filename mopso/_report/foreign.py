"""HTML that a notebook displayed, cut down to what cannot run, load anything or break the page."""

import html
import re
from html.parser import HTMLParser

_KEPT = """table caption thead tbody tfoot tr th td p div span ul ol li dl dt dd pre code blockquote
    b strong i em small sub sup h1 h2 h3 h4 h5 h6 details summary a""".split()  # noqa: SIM905
_EMPTY = ("br", "hr", "img")
_HIDDEN = ("script", "style", "title", "svg")  # their content is not text for the reader
_ATTRIBUTES = {
    "colspan": r"\d+",
    "rowspan": r"\d+",
    "class": r"dataframe\b.*",
    "style": r"(\s*(text-align|font-weight|white-space):\s*[\w-]+;?)+",
    "href": r"https?://.*",
    "src": r"data:image/.*",
    "alt": r".*",
}


def harmless(page: str) -> str:
    """The page's tables and text. It is empty if nothing would show."""
    parser = _Filter()
    parser.feed(page)
    parser.close()
    closing = [f"</{tag}>" for tag in reversed(parser.open)]
    return "".join(parser.parts + closing) if parser.visible else ""


class _Filter(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self.open: list[str] = []
        self.hidden_by = ""
        self.visible = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _HIDDEN:
            self.hidden_by = self.hidden_by or tag
        if self.hidden_by or tag not in (*_KEPT, *_EMPTY):
            return
        kept = {
            name: value
            for name, value in attrs
            if value and name in _ATTRIBUTES and re.fullmatch(_ATTRIBUTES[name], value, re.S)
        }
        if (tag == "img" and "src" not in kept) or (tag == "a" and "href" not in kept):
            return
        self.parts += [f"<{tag}", *(f' {name}="{html.escape(value)}"' for name, value in kept.items()), ">"]
        self.visible |= tag == "img"
        if tag not in _EMPTY:
            self.open.append(tag)

    def handle_endtag(self, tag: str) -> None:
        if tag == self.hidden_by:
            self.hidden_by = ""
        elif tag in self.open and not self.hidden_by:
            while (innermost := self.open.pop()) != tag:
                self.parts.append(f"</{innermost}>")
            self.parts.append(f"</{tag}>")

    def handle_data(self, data: str) -> None:
        if not self.hidden_by:
            self.parts.append(html.escape(data, quote=False))
            self.visible |= bool(data.strip())
