"""Deadlines for loops, and a worker process for what cannot watch the clock."""

import math
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from lotwise.runtime import worker
from lotwise.runtime.budget import OutOfTime, check_time, deadline, time_left


def test_a_deadline_ends_a_loop_in_its_own_thread_only():
    with deadline(-1), ThreadPoolExecutor(1) as pool:
        assert pool.submit(time_left).result() == math.inf
        with deadline(100), pytest.raises(OutOfTime):
            check_time()
    assert time_left() == math.inf


def test_a_worker_is_ended_even_inside_compiled_code_and_the_next_call_works():
    with ThreadPoolExecutor(1) as pool, pytest.raises(OutOfTime):
        pool.submit(worker.call, 0.2, pow, 3, 10**10).result()
    assert worker.call(30, pow, 3, 4) == 81


def test_a_worker_is_kept_and_says_why_a_call_failed():
    first = worker.call(30, os.getpid)
    with pytest.raises(worker.WorkerFailure, match="ValueError"):
        worker.call(30, time.sleep, -1)
    assert worker.call(30, os.getpid) == first != os.getpid()
    with pytest.raises(worker.WorkerFailure, match="died"):
        worker.call(30, os._exit, 1)
