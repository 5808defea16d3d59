"""Time `lotwise derive` on each example, against the import of SymPy and Pyomo."""

import statistics
import sys

from timing import EXAMPLES, LOTWISE, fastest, process, report

OWN_MODELS = "decay_and_credit impatient_customers own_model patchy_delivery present_value scenarios spares_pool"

if __name__ == "__main__":
    files = [path for path in sorted(EXAMPLES.glob("*.toml")) if path.stem != "portfolio"]  # It has no derivation.
    files += [EXAMPLES / f"{name}.py" for name in OWN_MODELS.split()]
    (imports,) = fastest([lambda: process(sys.executable, "-c", "import sympy.stats, pyomo.environ")], 3)
    times = []
    for path in files:
        times += fastest([lambda path=path: process(*LOTWISE, "derive", path)], 1)
        report(path.name, times[-1], imports, "times as long as the imports")
    report("the median", statistics.median(times), imports, "times as long as the imports")
