"""Write `generated/` from each model's `numeric_code`: `python -m lotwise.models.generate`."""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from ..symbolic.codegen import module_source

FOLDER = Path(__file__).parent


def sources() -> Iterator[tuple[Path, str]]:
    for path in sorted([*FOLDER.glob("*.py"), *FOLDER.glob("*/*.py")]):
        if "\ndef numeric_code(" in path.read_text(encoding="utf-8"):
            parts = path.relative_to(FOLDER).with_suffix("").parts
            module = import_module(".".join([str(__package__), *parts]))
            yield (
                FOLDER / "generated" / f"{parts[0] if parts[-1] == 'definition' else parts[-1]}.py",
                module_source(module.numeric_code()),
            )


def main() -> None:
    for path, source in sources():
        if not path.exists() or path.read_text(encoding="utf-8") != source:
            path.write_text(source, encoding="utf-8")
            print(f"wrote {path}")


if __name__ == "__main__":
    main()
