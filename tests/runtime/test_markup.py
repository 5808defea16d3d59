"""Escaping text for LaTeX and Markdown."""

import pytest
from lotwise.runtime.markup import latex_text, markdown_text


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("5% of a_b", r"5\% of a\_b"),
        (r"\x", r"\textbackslash{}x"),
        ("café", r"caf\'{e}"),
        ("λ ≤ Δ", r"$\lambda$ $\le$ $\Delta$"),
        ("π̂", r"$\hat{\pi}$"),
        ("a ≠ b", r"a $\ne$ b"),
        ("m²", r"m\textsuperscript{2}"),
        ("螺", "(U+87BA)"),
        ("two\n lines", "two lines"),
    ],
)
def test_text_is_escaped_for_latex(text, latex):
    assert latex_text(text) == latex


@pytest.mark.parametrize(
    ("text", "markdown"), [("a|b*", r"a\|b\*"), ("_a_", r"\_a\_"), ("order_cost", "order_cost"), ("# a", r"\# a")]
)
def test_text_is_escaped_for_markdown(text, markdown):
    assert markdown_text(text) == markdown
