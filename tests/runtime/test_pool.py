"""The pool of processes, where Python is embedded in a host program."""

import subprocess
import sys

SCRIPT = """
import os, sys
sys.executable = host = sys.argv[1]
from lotwise.runtime.pool import process_pool
with process_pool(1) as pool:
    print(pool.submit(os.getpid).result() != os.getpid())
print(sys.executable == host)
"""


def test_a_pool_starts_under_a_host_program_and_leaves_its_name_as_it_was(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT, tmp_path / "uwsgi"], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "True"], done.stderr
