from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np  # noqa: F401  (loads the BLAS whose threads are counted)
import pytest
from threadpoolctl import threadpool_info

from napari_unshuffle.progress import silent
from napari_unshuffle.search.workers import run_job


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_overlapping_jobs_hold_one_blas_thread_and_give_the_others_back():
    started, may_end = [Event(), Event()], [Event(), Event()]

    def job(number):
        def work(workers):
            started[number].set()
            may_end[number].wait(20)
            return blas_threads()

        return run_job(work, 1, silent)

    before, jobs = blas_threads(), []
    if before == {1}:
        pytest.skip("BLAS has only one thread to give")
    with ThreadPoolExecutor(2) as pool:
        for number in (0, 1):
            jobs.append(pool.submit(job, number))
            started[number].wait(60)
        for number in (0, 1):  # the first to start is the first to end
            may_end[number].set()
            assert jobs[number].result() == {1}
        assert blas_threads() == before


@pytest.mark.parametrize("n_threads", [1, 2, 5])
def test_a_task_can_share_out_work_of_its_own(n_threads):
    def job(workers):
        return workers.map(lambda n: sum(workers.map(abs, range(-n, 0))), range(20))

    assert run_job(job, n_threads, silent) == [n * (n + 1) // 2 for n in range(20)]


def test_an_error_in_any_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_job(lambda workers: workers.map(lambda n: 1 / (n - 77), range(100)), 2, silent)
