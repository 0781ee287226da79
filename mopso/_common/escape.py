"""Escaping, so that a user's names stay text wherever they are shown or exported."""

import math
import re
from numbers import Integral, Real

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a row's closing \\, these two would be read as its options
    "*": "{*}",
    "−": "$-$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "≈": r"$\approx$",
    "≠": r"$\ne$",
    "∞": r"$\infty$",
    "√": r"$\surd$",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_LATEX |= {letter: f"$\\{name}$" for letter, name in zip(_LETTERS, _GREEK.split(), strict=True)}
_LATEX |= {letter: f"$_{digit}$" for digit, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")}


def one_line(text: object) -> str:
    """Text without line breaks or control characters."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f\ufffe\uffff]", " ", str(text)).split())


def markdown(text: object) -> str:
    """Text that Markdown shows as it is: no emphasis, link, formula or HTML."""
    # Jupyter looks for formulas again after rendering, and only an element's edge stops it.
    plain = re.sub(r"[\\`*_\[\]<>&|~#!()]|^[-+]|(?<=\d)\.(?= )", lambda m: f"&#{ord(m[0])};", one_line(text))
    return plain.replace("$", "<span>&#36;</span>")


def latex(text: object) -> str:
    """Text that LaTeX sets as it is."""
    escaped = "".join(_LATEX.get(character, character) for character in one_line(text))
    return re.sub(r"-(?=-)", "-{}", escaped)  # or two hyphens would merge into a dash


def csv_cell(value: object) -> object:
    """A cell that a spreadsheet will not run as a formula. Numbers pass unchanged."""
    if not isinstance(value, str) or re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?%?", value):
        return value
    return "'" + value if re.match(r"\s*[-=+@]|[\t\r]", value) else value


def matplotlib(text: object) -> str:
    """A label that Matplotlib neither reads as a formula nor drops from a legend."""
    label = str(text).replace("$", r"\$")
    return "\u200b" + label if label.startswith("_") else label


def number(value: object, digits: int = 3) -> str:
    """A number to ``digits`` significant digits, which hides last-bit differences between processors.

    >>> [number(x) for x in (0.012345, 2.0, 1234.5, 3e-7, 10100, float("nan"))]
    ['0.0123', '2.00', '1,234', '3.00e-07', '10,100', '–']
    """
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral):
        return f"{int(value):,}" if abs(int(value)) >= 10_000 else str(value)
    size = abs(float(value))
    if math.isnan(size):
        return "–"
    if size == 0 or 10**digits - 0.5 <= size < 1e7:
        return f"{float(value) + 0.0:,.0f}"
    return f"{float(value):#.{digits}g}".rstrip(".")
