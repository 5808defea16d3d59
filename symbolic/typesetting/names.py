r"""Write the name of a symbol or a function as valid LaTeX.

SymPy copies a name into its LaTeX, apart from Greek letters, accents such as `xbar`, and subscripts. So a user may
write `\hat{x}` or `Q^*`, but `R&D` or `a\b` would not compile. SymPy's form is kept if it is well formed and uses only
commands that amsmath is known to have. Any other name is shown literally.
"""

import re

from ...runtime.markup import latex_math_literal

_LETTERS = (
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi varpi rho varrho "
    "sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega "
    "ell hbar aleph wp infty partial nabla prime star ast dagger circ bullet cdot times pm sim to le ge min max"
)
# The commands that take one argument.
_ACCENTS_AND_FONTS = (
    "hat widehat bar overline underline tilde widetilde dot ddot dddot ddddot vec check breve acute grave mathring "
    "mathrm mathit mathbf mathsf mathtt mathcal boldsymbol operatorname"
)
_UNESCAPED_SIGN = re.compile(r"(?<!\\)[#$%&]")

# A name is checked by reducing it to atoms, each written as "a", from its innermost groups outwards.
_ATOM = re.compile(rf"\\(?:{'|'.join(_LETTERS.split())})(?![A-Za-z])|\\[#$%&_{{}},; ]")
_PLAIN_TEXT = re.compile(r"\\text(?:rm|it|bf)?\{[A-Za-z0-9À-ÖØ-öø-ÿ .,-]*\}")
_COMMAND = re.compile(rf"\\(?:{'|'.join(_ACCENTS_AND_FONTS.split())})(?![A-Za-z*])")
# The characters that are neither markup nor controls.
_ORDINARY = re.compile(r"[^\\{}_^'#$%&~\x00-\x20\x7f]")
# Each atom has at most one subscript and one superscript, where primes count as the start of a superscript.
_SEQUENCE = r"(?:a(?:_a'*(?:\^a)?|'*(?:\^a)?(?:_a)?))*"
# A group in braces, or a command with its argument. Such a command is written as "~", which no valid name has.
_GROUP = re.compile(rf"\{{{_SEQUENCE}\}}|~a")


def latex_name(name: str, by_sympy: str) -> str:
    """Return the LaTeX for a name, given how SymPy prints it."""
    escaped = _UNESCAPED_SIGN.sub(r"\\\g<0>", by_sympy)
    return escaped if _is_well_formed(escaped) else latex_math_literal(name)


def _is_well_formed(latex: str) -> bool:
    if "~" in latex:
        return False
    form = _PLAIN_TEXT.sub("~a", latex)
    form = _COMMAND.sub("~", _ATOM.sub("0", form))
    form = _ORDINARY.sub("a", form).replace(" ", "")
    if "~~" in form or re.search("[_^]~", form):  # An argument that is itself a command needs braces.
        return False
    while (reduced := _GROUP.sub("a", form)) != form:
        form = reduced
    return bool(form and re.fullmatch(_SEQUENCE, form))
