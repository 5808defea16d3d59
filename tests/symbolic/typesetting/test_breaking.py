"""A long formula is broken into lines that fit, and loses nothing."""

import shutil
import subprocess

import pytest
import sympy
from lotwise.symbolic.typesetting.breaking import TEXT_WIDTH
from lotwise.symbolic.typesetting.document import as_latex, as_line, as_text
from lotwise.symbolic.typesetting.typeset import typeset

LETTERS = sympy.symbols("a:h", positive=True)
k = sympy.Symbol("k", integer=True)
LONG = sum(first * second**2 for first in LETTERS[:4] for second in LETTERS[4:])
FORMULAS = {
    "a sum": LONG,
    "a root of a fraction": sympy.sqrt(LETTERS[0] * LONG / (LONG + 1)),
    "a negative product": 1 - LETTERS[0] * LONG * (LONG + 2),
    "a relation": sympy.Le(LONG, sympy.exp(-LONG)),
    "cases in a sum": sympy.Sum(sympy.Piecewise((LONG * k, k > LONG), (k, True)), (k, 0, 3)),
    "an integral of a maximum": sympy.Integral(sympy.Max(LONG - k, sympy.floor(LONG)), (k, 0, 1)),
}


def document(name):
    return [("", [as_line(typeset(name, FORMULAS[name], {}))])]


@pytest.mark.parametrize("name", FORMULAS)
def test_text_is_broken_without_loss(name):
    text = as_text(document(name))
    assert max(map(len, text.splitlines())) <= TEXT_WIDTH
    assert "".join(text.split()) == "".join(f"{name}: {typeset('', FORMULAS[name], {}).text}".split())


@pytest.mark.parametrize("name", FORMULAS)
def test_no_line_of_latex_ends_within_braces(name):
    for line in typeset("", FORMULAS[name], {}).latex.split(r"\\ &"):
        assert line.count("{") - line.count(r"\{") == line.count("}") - line.count(r"\}")


def test_a_sum_keeps_its_brackets_when_it_is_subtracted():
    latex = typeset("", FORMULAS["a negative product"], {}).latex
    assert latex.count(r"\Bigl[") == latex.count(r"\Bigr]") == 2


def test_a_short_pair_of_brackets_is_not_broken():
    product = sympy.Mul(*(first + 2 * second for first in LETTERS[:4] for second in LETTERS[4:]))
    lines = as_text([("", [as_line(typeset("cost", product, {}))])]).splitlines()
    assert len(lines) > 1
    assert all(line.count("(") == line.count(")") for line in lines)


def test_a_repeated_term_is_shown_twice():
    a, b = LETTERS[:2]
    assert typeset("", sympy.Add(a, a, b, evaluate=False), {}).text == "a + a + b"


def test_a_product_of_roots_is_shown_as_one_root():
    a, b = LETTERS[:2]
    assert typeset("", (3 * a / (2 * b)) ** sympy.Rational(1, 3), {}).text == "(3*a/(2*b))^(1/3)"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_fits_the_page(tmp_path):
    body = "\n\n".join(as_latex(document(name)) for name in FORMULAS)
    (tmp_path / "d.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "d.tex"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "Overfull" not in done.stdout
