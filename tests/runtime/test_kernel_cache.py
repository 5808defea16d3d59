"""The paths in the cache of kernels stay within a limit on their length, as Windows needs."""

import subprocess
import sys

SCRIPT = """
from lotwise.runtime import kernel_cache
from lotwise.runtime.compiled import kernel

kernel_cache.MAX_PATH = {limit}
kernel_cache._cache_roots = lambda: map(kernel_cache.Path, ["x" * 100, "short"])

@kernel
def halved(value):
    return value / 2

halved(1.0)
"""
# Numba first writes a file under a name that is this much longer.
TEMPORARY_SUFFIX = len(".tmp.") + 16


def test_a_folder_is_skipped_if_its_paths_would_be_too_long(tmp_path):
    limit = len(str(tmp_path)) + 200
    (tmp_path / "script.py").write_text(SCRIPT.format(limit=limit))
    subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True, capture_output=True)
    (cached,) = tmp_path.rglob("*.nbc")
    assert len(str(cached)) + TEMPORARY_SUFFIX <= limit
