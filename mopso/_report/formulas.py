"""Formulas in Markdown, found as Jupyter finds them, and set as MathML, which needs no script."""

import html
import inspect
import re
from typing import Any
from xml.etree import ElementTree

from latex2mathml import exceptions
from latex2mathml.converter import convert_to_element
from markdown_it import MarkdownIt
from markdown_it.rules_block import StateBlock
from markdown_it.rules_core import StateCore
from markdown_it.rules_inline import StateInline
from mdit_py_plugins.amsmath import amsmath_block, amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

_BAD_LATEX: Any = (IndexError, *(kind for _, kind in inspect.getmembers(exceptions, inspect.isclass)))
# The converter knows few environments, and no references.
_REWRITES = {
    r"\\(begin|end)\{(equation\*?|displaymath)\}|\\label\{.*?\}|\\nonumber\b|\\notag\b": "",
    r"\\(?:eq)?ref\{(.*?)\}": r"\\text{(\1)}",
    r"(\\begin\{alignat\*?\}|\\begin\{alignedat\})\{\d+\}": r"\1",
    r"\\(begin|end)\{(align|aligned|alignat|alignedat|flalign|eqnarray|split)\*?\}": r"\\\1{align*}",
    r"\\(begin|end)\{(gather|gathered|multline)\*?\}": r"\\\1{matrix}",
}
_TAG = re.compile(r"\\tag\*?\{(.*?)\}")
_UNDOLLARED = re.compile(
    r"(?P<block>\\begin\{(?P<name>\w+\*?)\}.*?\\end\{(?P=name)\})|\\\\\[(?P<brackets>.*?)\\\\\]"
    r"|\\\\\((?P<inline>.*?)\\\\\)",
    re.S,
)
_CODE_OR_FORMULA = re.compile(
    r"""(?P<ticks>`+) TEXT (?P=ticks) | \\\$
    | (?P<display> \$\$ TEXT \$\$ | \\begin\{(?P<name>\w+\*?)\} TEXT \\end\{(?P=name)\} )
    | (?P<inline> (?<!\w)\$(?![\s)\]]) [^$\n]+ (?<!\s)\$(?!\d) )
    | \$ [^$\n]+ \$  # perhaps two prices or units, in two cells of a table
    """.replace("TEXT", r"(?:(?!\n\s*\n).)+?"),
    re.S | re.X,
)
_BAR, _ROW_START = "\ufdd0", "\ufdd1"  # Unicode keeps these for a program's own use


def formulas_plugin(markdown: MarkdownIt) -> None:
    markdown.use(
        dollarmath_plugin, double_inline=True, allow_labels=False, allow_blank_lines=False, renderer=formula
    )
    markdown.use(amsmath_plugin, renderer=lambda latex: formula(latex, {"display_mode": True}))
    markdown.block.ruler.at("amsmath", _environment, {"alt": ["paragraph", "blockquote", "list"]})
    markdown.inline.ruler.before("escape", "undollared", _undollared)
    markdown.core.ruler.before("block", "shield", _shield)
    markdown.core.ruler.after("block", "unshield", _unshield)


def _shield(state: StateCore) -> None:
    """The plug-ins come after tables and lists, which would take a formula's bars and leading signs."""

    def shielded(found: re.Match) -> str:
        if not (found["display"] or found["inline"]):
            return found[0]
        return re.sub(r"(\n[ >]*)(?=[-+*=])", rf"\1{_ROW_START}", found[0].replace("|", _BAR))

    state.src = _CODE_OR_FORMULA.sub(shielded, state.src)


def _unshield(state: StateCore) -> None:
    for token in state.tokens:
        token.content = token.content.replace(_BAR, "|").replace(_ROW_START, "")


def _environment(state: StateBlock, start: int, end: int, silent: bool) -> bool:
    """Where words follow an environment on its line, the plug-in would read on to the end of the next one."""
    found = _UNDOLLARED.match(state.src, state.bMarks[start] + state.tShift[start])
    if not found or state.src[found.end() :].partition("\n")[0].strip():
        return False
    return amsmath_block(state, start, end, silent)


def _undollared(state: StateInline, silent: bool) -> bool:
    """What the plug-ins leave: any environment within a paragraph, and Jupyter's escaped brackets."""
    found = _UNDOLLARED.match(state.src, state.pos, state.posMax)
    if not found:
        return False
    if not silent:
        token = state.push("math_inline" if found["inline"] else "math_inline_double", "math", 0)
        token.content = found["block"] or found["brackets"] or found["inline"] or ""
    state.pos = found.end()
    return True


def formula(latex: str, options: dict[str, Any]) -> str:
    """MathML for a formula, or its source if that cannot be read."""
    numbers = _TAG.findall(latex)
    in_its_row = "" if len(numbers) == 1 else r"\\qquad\\text{(\1)}"  # a single one stands beside the whole
    source = _TAG.sub(in_its_row, latex)
    for pattern, replacement in _REWRITES.items():
        source = re.sub(pattern, replacement, source)
    try:
        math = convert_to_element(source, display="block" if options["display_mode"] else "inline")
    except _BAD_LATEX:
        return f'<code class="unread">{html.escape(latex)}</code>'
    for element in math.iter():
        element.text = element.text and html.unescape(element.text)  # the converter escapes only some
        if element.tag == "mi" and len(element.text or "") > 1:
            element.set("class", "function")
        elif element.tag == "mo" and element.text in ("/", "|", "‖"):  # browsers space them as operators
            element.attrib |= {"lspace": "0", "rspace": "0"}
    tag = f'<span class="number">({html.escape(numbers[0])})</span>' if len(numbers) == 1 else ""
    return ElementTree.tostring(math, encoding="unicode") + tag
