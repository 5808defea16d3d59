"""Any name of a symbol or a function gives LaTeX that plain pdflatex compiles."""

import random
import shutil
import subprocess

import pytest
import sympy
from lotwise.runtime.markup import latex_math, latex_text
from lotwise.symbolic.typesetting.typeset import typeset


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("theta_max", r"\theta_{max}"),
        ("θ_1", r"{\theta}_{1}"),
        (r"\hat{x}", r"\hat{x}"),
        ("Q^*", "Q^{*}"),
        ("R&D", r"R\&D"),
        (r"a\b", r"\mathit{a\backslash b}"),
        ("order_cost", r"\mathit{order\_cost}"),
        ("c{", r"\mathit{c\{}"),
        ("hö", r"h{\textit{\"{o}}}"),
    ],
)
def test_a_name_keeps_its_markup_only_if_that_is_valid(name, latex):
    assert latex_math(typeset("", sympy.Symbol(name), {}).latex) == latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_random_names_compile(tmp_path):
    pieces = [
        *"ab1_^{}\\'&%#$~ *[<|\"\nθöß≠中й²′",
        "λ̄",
        r"\hat",
        r"\theta",
        r"\undefined",
        r"\text{a b}",
        "frak",
        "bar",
    ]
    generator = random.Random(0)
    y = sympy.Symbol("y")
    lines = []
    for _ in range(200):
        name = "".join(generator.choices(pieces, k=generator.randint(1, 5)))
        x = sympy.Symbol(name)
        formula = typeset("", x**2 + sympy.Function(name)(y) ** 2 + sympy.IndexedBase(x)[1], {})
        lines.append(rf"{latex_text(name)} ${latex_math(formula.latex)}$\par")

    preamble = r"\documentclass{article}\usepackage{amsmath}\begin{document}"
    (tmp_path / "names.tex").write_text("\n".join([preamble, *lines, r"\end{document}"]), encoding="ascii")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "names.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-900:]
