"""What keeps a large cluster busy. The costs themselves are measured in benchmarks/scale.py."""

import functools
import os

from reserveflow.engine import dask_workers
from reserveflow.engine.dask_workers import DaskWorkers


def test_results_come_without_a_question_to_the_scheduler_for_each(client, monkeypatch):
    workers = DaskWorkers(client, print, trusted=True, timeout=120)
    monkeypatch.setattr(dask_workers, "_POLL_SECONDS", 120)
    monkeypatch.setattr(workers, "_patience", None)  # through which every such question goes
    for number in range(20):
        workers.submit(functools.partial(abs, -number))
    assert sorted(workers.next_result() for _ in range(20)) == list(range(20))


def test_only_a_worker_unpacks_a_step(client, tmp_path):
    mark = f"import os; open({str(tmp_path)!r} + f'/{{os.getpid()}}', 'w').close()"

    class Marker:
        def __reduce__(self):
            return exec, (mark, {})

    workers = DaskWorkers(client, print, trusted=True, timeout=120)
    workers.submit(functools.partial(repr, Marker()))
    workers.next_result()
    (unpacker,) = tmp_path.iterdir()
    assert unpacker.name != str(os.getpid())  # the scheduler runs in this process
