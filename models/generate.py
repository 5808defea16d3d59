"""Write `generated/` from the definitions: `python -m lotwise.models.generate [MODEL...]`.

A built-in model gets the code of its terms and constraints. Any module may add more, with a function `numeric_code`.
"""

import sys
from collections import defaultdict
from collections.abc import Collection
from importlib import import_module
from pathlib import Path

from ..runtime.compiled import interpreted
from ..symbolic.codegen import Entry, module_source
from .core import conformance
from .core.built_in import BuiltIn
from .core.discovery import checked_name, model_class, model_names

FOLDER = Path(__file__).parent


def all_entries(models: Collection[str] = ()) -> dict[str, dict[str, Entry]]:
    """The entries of each module to generate, by its name: for some models, or else for all and what they share."""
    entries: dict[str, dict[str, Entry]] = defaultdict(dict)
    for name in map(checked_name, models or model_names()):
        if issubclass(model := model_class(name), BuiltIn):
            entries[name.replace("-", "_")] |= conformance.numeric_code(conformance.samples_of(model))
    for path in sorted([*FOLDER.glob("*.py"), *FOLDER.glob("*/*.py")]):
        parts = path.relative_to(FOLDER).with_suffix("").parts
        name = parts[0] if parts[-1] == "definition" else parts[-1]
        if (name in entries or not models) and "\ndef numeric_code()" in path.read_text(encoding="utf-8"):
            entries[name] |= import_module(".".join([str(__package__), *parts])).numeric_code()
    return entries


def main() -> None:
    with interpreted():  # The samples are small.
        modules = all_entries(sys.argv[1:])
    for name, entries in modules.items():
        path = FOLDER / "generated" / f"{name}.py"
        source = module_source(entries)
        if not path.exists() or path.read_text(encoding="utf-8") != source:
            path.write_text(source, encoding="utf-8")
            print(f"wrote {path}")
        if change := entries.get("CHANGED_FORM"):
            print(f"{name} now gives way to the general methods, as {change}")


if __name__ == "__main__":
    main()
