"""Write `generated/` from the definitions: `python -m lotwise.models.generate`.

A built-in model gets the code of its terms and constraints. Any module may add more, with a function `numeric_code`.
"""

from collections import defaultdict
from importlib import import_module
from pathlib import Path

from ..symbolic.codegen import Entry, module_source
from .core import conformance
from .core.built_in import BuiltInProblem
from .core.discovery import model_class, model_names

FOLDER = Path(__file__).parent


def all_entries() -> dict[str, dict[str, Entry]]:
    """The entries of each module to generate, by its name."""
    entries: dict[str, dict[str, Entry]] = defaultdict(dict)
    for name in model_names():
        if issubclass(model := model_class(name), BuiltInProblem):
            entries[name.replace("-", "_")] |= conformance.numeric_code(model)
    for path in sorted([*FOLDER.glob("*.py"), *FOLDER.glob("*/*.py")]):
        if "\ndef numeric_code()" in path.read_text(encoding="utf-8"):
            parts = path.relative_to(FOLDER).with_suffix("").parts
            module = import_module(".".join([str(__package__), *parts]))
            entries[parts[0] if parts[-1] == "definition" else parts[-1]] |= module.numeric_code()
    return entries


def main() -> None:
    for name, entries in all_entries().items():
        path = FOLDER / "generated" / f"{name}.py"
        source = module_source(entries)
        if not path.exists() or path.read_text(encoding="utf-8") != source:
            path.write_text(source, encoding="utf-8")
            print(f"wrote {path}")
        if change := entries.get("CHANGED_FORM"):
            print(f"{name} now gives way to the general methods, as {change}")


if __name__ == "__main__":
    main()
