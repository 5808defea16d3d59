"""The tables of papers.md: results from `examples/paper_tables.py`, and the misprints that `derive` finds."""

import runpy
from collections.abc import Iterator
from pathlib import Path

import lotwise
from lotwise.runtime.markup import markdown_text
from pages import DOCS, EXAMPLES, table, with_part

# The examples whose derivations check each paper's formulas, by the name of the paper's table of misprints.
CHECKED_BY = {
    "transfer_misprints": ["batch_transfer", "batch_transfer_random"],
    "jones_misprints": ["eoq", "continuous_review", "periodic_review"],
    "production_misprints": ["production"],
    "batch_ordering_misprints": ["batch_ordering"],
    "scheduled_misprints": ["scheduled_review"],
}
# What is wrong with the formulas that no small edit corrects. Any other is described as garbled.
EXPLANATIONS = {
    "28": "It lacks the minus sign between its first two terms.",
    "38": "It counts the entire backlog at the end of a period, instead of the units that joined it.",
    "E(Q,r)": "It repeats B(Q, r), but should be the rate at which units are backordered.",
    "B": "It should have E(X − S)⁺ instead of Σ j·p(j).",
}


def misprints(examples: list[str]) -> Iterator[tuple[str, str, str]]:
    for name in examples:
        for check in lotwise.derive(lotwise.load(EXAMPLES / f"{name}.toml")).checks:
            if check.corrected is not None:
                words = "; ".join(edit.strip(". ") for edit in check.reason.split("Misprint:")[1:])
                yield markdown_text(check.formula), markdown_text(words), "the finder"
            elif check.verdict == "differs":
                yield markdown_text(check.formula), EXPLANATIONS.get(check.formula, "It is garbled."), "inspection"


def files() -> dict[Path, str]:
    path = DOCS / "papers.md"
    page = path.read_text(encoding="utf-8")
    script = runpy.run_path(str(EXAMPLES / "paper_tables.py"))
    for name in script["TABLES"]:
        results = script["table"](name)
        page = with_part(page, results.title, table(results.columns, results.rows))
    for name, examples in CHECKED_BY.items():
        page = with_part(page, name, table(("Formula", "Misprint", "Located by"), misprints(examples)))
    return {path: page}
