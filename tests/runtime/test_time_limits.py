"""Deadlines for loops, and a worker process for calls that cannot check the clock."""

import math
import os
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from lotwise.runtime import worker
from lotwise.runtime.budget import OutOfTime, check_time, clock, deadline, time_left


def test_a_deadline_applies_only_to_its_own_thread():
    with deadline(-1), ThreadPoolExecutor(1) as pool:
        assert pool.submit(time_left).result() == math.inf


def test_an_inner_deadline_cannot_extend_an_outer_one():
    with deadline(-1), deadline(100), pytest.raises(OutOfTime):
        check_time()


def test_a_deadline_ends_with_its_block():
    with deadline(-1):
        assert time_left() < 0
    assert time_left() == math.inf


def test_a_worker_is_ended_even_inside_compiled_code_and_the_next_call_works():
    with ThreadPoolExecutor(1) as pool, pytest.raises(OutOfTime):
        pool.submit(worker.call, 0.2, pow, 3, 10**10).result()
    assert worker.call(30, pow, 3, 4) == 81


def test_a_worker_is_reused_after_it_reports_an_error():
    first = worker.call(30, os.getpid)
    with pytest.raises(worker.WorkerFailure, match="ValueError"):
        worker.call(30, time.sleep, -1)
    assert worker.call(30, os.getpid) == first != os.getpid()


def test_the_death_of_a_worker_is_reported():
    with pytest.raises(worker.WorkerFailure, match="died"):
        worker.call(30, os._exit, 1)


def test_a_stopped_clock_uses_up_no_time():
    with deadline(0.2):
        with clock.stopped():
            time.sleep(0.3)
        assert time_left() > 0
