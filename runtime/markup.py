"""Escape arbitrary text for Markdown, or for LaTeX that plain pdflatex compiles, so that it is shown literally."""

import re
import unicodedata

_PUNCTUATION = {sign: f"\\{sign}" for sign in "#$%&_{}"} | {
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
# These characters are set in maths mode.
_MATHS_SYMBOLS = {
    "<": "<",
    ">": ">",
    "|": "|",
    "−": "-",
    "′": "'",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "√": r"\surd",
    "∂": r"\partial",
    "∞": r"\infty",
    "→": r"\to",
    "∫": r"\int",
    "∑": r"\sum",
    "∈": r"\in",
    "≡": r"\equiv",
    "÷": r"\div",
    "ℓ": r"\ell",
    "ℒ": r"\mathcal{L}",
    "ϑ": r"\vartheta",
    "ϕ": r"\phi",
    "ϵ": r"\epsilon",
    "ς": r"\varsigma",
    "°": r"{}^\circ",
    "\u00b5": r"\mu",  # The micro sign, which is not the Greek letter.
}
_SPECIAL_LETTERS = {"ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ł": "l", "Ł": "L"}
# The LaTeX command for each of Unicode's combining accents.
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING OVERLINE}": "=",
    "\N{COMBINING BREVE}": "u",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": "H",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING CEDILLA}": "c",
}
_MATHS_ACCENTS = {"`": "grave", "'": "acute", "^": "hat", "~": "tilde", "=": "bar", ".": "dot", '"': "ddot"}
# The Greek letters that LaTeX has names for. It has none for those that look like Latin letters.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
# Markdown reads some characters as markup anywhere, an underscore at the edge of a word, and a hash at the start.
_MARKDOWN_MARKUP = re.compile(r"[\\`*\[\]<>|$&~]|(?<!\w)_|_(?!\w)|^[#]")
# In a formula: a command, or a character beyond ASCII with its accents, or an ASCII letter with accents.
_IN_FORMULA = re.compile(r"\\[A-Za-z]+|(?:[^\x00-\x7f]|[A-Za-z0-9](?=[\u0300-\u036f]))[\u0300-\u036f]*")
# SymPy prints these commands of amssymb, which a document need not load.
_WITHOUT_AMSSYMB = {r"\mathbb": r"\mathbf", r"\veebar": r"\oplus"}
_MATHS_PUNCTUATION = {sign: f"\\{sign}" for sign in "#$%&_{} "} | {
    "\\": r"\backslash ",
    "^": r"\wedge ",
    "~": r"\sim ",
    "'": r"\prime ",
}


def latex_text(text: str) -> str:
    """Escape text for LaTeX, on one line. A character that LaTeX's standard fonts lack becomes its code point."""
    pieces: list[str] = []
    for character in unicodedata.normalize("NFC", " ".join(text.split())):
        # Only accents are taken apart. Unicode would also split "≠" into "=" and a stroke.
        parts = unicodedata.normalize("NFD", character)
        for letter in parts if all(part in _ACCENTS for part in parts[1:]) else character:
            if letter in _ACCENTS and pieces:
                pieces[-1] = _accented(pieces[-1], _ACCENTS[letter])
            else:
                pieces.append(_latex_letter(letter))
    return "".join(pieces)


def latex_math_literal(text: str) -> str:
    """Escape text as one symbol of a formula. Characters beyond ASCII are kept, as a browser can show them."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return rf"\mathit{{{''.join(_MATHS_PUNCTUATION.get(letter, letter) for letter in printable)}}}"


def latex_math(formula: str) -> str:
    """Rewrite a valid formula for pdflatex, which takes only ASCII in maths mode."""

    def rewritten(match: re.Match[str]) -> str:
        if match[0].startswith("\\"):
            return _WITHOUT_AMSSYMB.get(match[0], match[0])
        text = latex_text(match[0])
        if re.fullmatch(r"\$[^$]+\$", text):
            return f"{{{text[1:-1]}}}"
        return rf"{{\textit{{{text}}}}}"

    return _IN_FORMULA.sub(rewritten, formula)


def _accented(latex: str, accent: str) -> str:
    """Put an accent on a letter. Beside one in maths mode, the accent of text mode would be out of place."""
    if latex.startswith("$") and accent in _MATHS_ACCENTS:
        return f"$\\{_MATHS_ACCENTS[accent]}{{{latex.strip('$')}}}$"
    return f"\\{accent}{{{latex}}}"


def _latex_letter(letter: str) -> str:
    """Return the LaTeX for one character without an accent."""
    if letter in _PUNCTUATION:
        return _PUNCTUATION[letter]
    if letter in _MATHS_SYMBOLS:
        return f"${_MATHS_SYMBOLS[letter]}$"
    if letter in _SPECIAL_LETTERS:
        return f"\\{_SPECIAL_LETTERS[letter]}{{}}"
    if letter in _GREEK:
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")  # Unicode spells it without the B.
        return f"$\\{name.title() if letter.isupper() else name.lower()}$"

    # Unicode decomposes "²" into "<super> 0032", the tag and the code point of the base character.
    tag, _, base_code = unicodedata.decomposition(letter).partition(" ")
    if tag in ("<sub>", "<super>") and " " not in base_code:
        base = _latex_letter(chr(int(base_code, 16)))
        return f"\\text{tag[1:-1]}script{{{base}}}"
    return letter if letter.isascii() and letter.isprintable() else f"(U+{ord(letter):04X})"


def markdown_text(text: str) -> str:
    """Escape text for Markdown, on one line. An underscore inside a word is not markup, and is left as it is."""
    one_line = " ".join(text.split())
    return _MARKDOWN_MARKUP.sub(r"\\\g<0>", one_line)
