"""Any text as LaTeX or Markdown that shows just that text, and that plain pdflatex compiles."""

import re
import unicodedata

_SIGNS = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    # In braces, so that neither is taken for an argument of the line break before it.
    "[": "{[}",
    "*": "{*}",
    '"': r"\texttt{\char34}",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "…": r"\ldots{}",
    "€": "EUR",
    "£": r"\pounds{}",
}
_IN_MATHS = dict(zip("<>|−′", ("<", ">", "|", "-", "'"), strict=True)) | {
    sign: f"\\{name}"
    for sign, name in zip(
        "≤≥≠≈±×·√∂∞→∫∑µ",
        ["le", "ge", "ne", "approx", "pm", "times", "cdot", "surd", "partial", "infty", "to", "int", "sum", "mu"],
        strict=True,
    )
}
_LETTERS = dict(zip("ßøØæÆœŒłŁ", ["ss", "o", "O", "ae", "AE", "oe", "OE", "l", "L"], strict=True))
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0305\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~==u.\"rHvc", strict=True)
)
# LaTeX has no names for the capitals that look like Latin ones.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"


def latex_text(text: str) -> str:
    """A character that LaTeX's own fonts lack is written as its code point."""
    written: list[str] = []
    for letter in unicodedata.normalize("NFD", " ".join(text.split())):
        if letter in _ACCENTS and written:
            written[-1] = f"\\{_ACCENTS[letter]}{{{written[-1]}}}"
        else:
            written.append(_latex_letter(letter))
    return "".join(written)


def _latex_letter(letter: str) -> str:
    kind, _, plain = unicodedata.decomposition(letter).partition(" ")
    if letter in _SIGNS:
        return _SIGNS[letter]
    if letter in _IN_MATHS:
        return f"${_IN_MATHS[letter]}$"
    if letter in _LETTERS:
        return f"\\{_LETTERS[letter]}{{}}"
    if letter in _GREEK:
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if letter.isupper() else name.lower()}$"
    if kind in ("<sub>", "<super>") and " " not in plain:
        return f"\\text{kind[1:-1]}script{{{_latex_letter(chr(int(plain, 16)))}}}"
    return letter if letter.isascii() and letter.isprintable() else f"(U+{ord(letter):04X})"


def markdown_text(text: str) -> str:
    """An underscore within a word means nothing to Markdown, and stays as it is."""
    return re.sub(r"[\\`*\[\]<>|$&~]|(?<!\w)_|_(?!\w)|^[#]", r"\\\g<0>", " ".join(text.split()))
