"""Other processes start even where Python is embedded in a host program."""

import os
import sys

import pytest
from lotwise.runtime import worker
from lotwise.runtime.interpreter import python_program


@pytest.fixture
def host(tmp_path, monkeypatch):
    """Stand in for a server that embeds Python, and that has no worker yet."""
    program = tmp_path / "uwsgi"
    program.touch(0o755)
    monkeypatch.setattr(sys, "executable", str(program))
    monkeypatch.setitem(worker._idle, os.getpid(), [])
    yield program
    worker._kill_idle_workers()
    worker._idle[os.getpid()] = []


def test_python_itself_is_used_if_it_is_not_embedded():
    assert python_program() == sys.executable


def test_a_worker_starts_under_a_host_program(host):
    assert worker.call(60, os.getpid) != os.getpid()


def test_a_call_runs_in_this_process_if_there_is_no_python_to_start(host, monkeypatch):
    monkeypatch.setattr(sys, "exec_prefix", str(host.parent))
    monkeypatch.setattr(sys, "base_exec_prefix", str(host.parent))
    assert worker.call(60, os.getpid) == os.getpid()


def test_a_worker_has_numpy_before_its_first_call(host):
    assert worker.call(60, eval, "'numpy' in __import__('sys').modules")


def test_a_worker_does_not_wait_on_its_standard_input():
    assert worker.call(60, os.read, 0, 1) == b""
