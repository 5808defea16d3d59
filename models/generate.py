"""Write each `generated.py` from the `definition.py` beside it: `python -m lotwise.models.generate`."""

from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from ..symbolic.codegen import module_source

FOLDER = Path(__file__).parent


def sources() -> Iterator[tuple[Path, str]]:
    for definition in sorted(FOLDER.glob("*/definition.py")):
        module = import_module(f"{__package__}.{definition.parent.name}.definition")
        yield definition.with_name("generated.py"), module_source(module.numeric_code())


def main() -> None:
    for path, source in sources():
        if not path.exists() or path.read_text(encoding="utf-8") != source:
            path.write_text(source, encoding="utf-8")
            print(f"wrote {path}")
    # Numba notices a change in a kernel's own file, but not in the generated code that it calls.
    for cached in FOLDER.parent.glob("*/**/__pycache__/*.nb[ic]"):
        cached.unlink()


if __name__ == "__main__":
    main()
