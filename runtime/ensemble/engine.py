"""Cuts an ensemble into chunks, has threads or a cluster run them, and hands them back in order."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from epic.runtime.ensemble.job import Job, Replicates, Reports
from epic.runtime.ensemble.members import Floats, Members
from epic.runtime.settings import refusal
from epic.runtime.solve import Progress

if TYPE_CHECKING:
    from epic.runtime.ensemble.journal import Journal

_BYTES_IN_FLIGHT, _LARGEST_CHUNK = 64_000_000, 8192
_SECONDS_OF_CHUNK, _SECONDS_BETWEEN_REPORTS, _SECONDS_AT_RISK = 0.002, 0.1, 2


class Chunk(NamedTuple):
    first: int
    rows: Floats  # by member, time and column
    reports: Reports


class Workers(Protocol):
    lanes: int

    @property
    def count(self) -> int: ...

    def submit(self, values: Floats, replicates: Replicates, out: Floats | None) -> Any: ...

    def result(self, task: Any, seconds: float) -> tuple[Floats, Reports] | None:
        """None if it is not ready by then."""

    def done(self, task: Any) -> float:
        """How many of its members."""


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Engine(NamedTuple):
    job: Job
    members: Members
    jobs: int | None
    cluster: Any
    progress: Progress | None
    journal: "Journal | None" = None

    def chunks(self, into: Floats | None) -> Iterator[Chunk]:
        """With `into`, which has room for all members, the rows are written there."""
        if self.journal is None:
            yield from self._solved(0, into)
            return
        key, done = self.journal.key(self.job, self.members), 0
        for first, rows, reports in self.journal.read(key, self.job.shape):
            done = first + len(rows)
            if into is not None:
                into[first:done] = rows
            yield Chunk(first, rows, reports)
        for chunk in self._solved(done, into) if done < self.members.count else ():
            self.journal.write(key, *chunk)
            yield chunk

    def _solved(self, done: int, into: Floats | None) -> Iterator[Chunk]:
        jobs = core_count() if self.jobs is None else self.jobs
        if not (isinstance(jobs, int | np.integer) and jobs >= 1):
            raise refusal(f"--jobs must be a whole number from 1, not {jobs}")
        if self.cluster is not None:
            from epic.runtime.ensemble.cluster import on_cluster

            with on_cluster(self.job, self.cluster) as cluster:
                yield from self._shared_out(cluster, done, into)
        elif jobs == 1 or self.members.count <= max(self.job.lanes(), 2 * self._fewest()):
            yield from self._here(done, into)
        else:
            with _on_threads(self.job, int(jobs)) as threads:
                yield from self._shared_out(threads, done, into)

    def _fewest(self) -> int:
        """Handing out a chunk has a cost of its own."""
        return int(_SECONDS_OF_CHUNK / max(self.job.seconds_of_member(), 1e-7))

    def _cuts(self, first: int, workers: int, lanes: int) -> Iterator[tuple[int, int]]:
        """Chunks shrink towards the end, so that the workers finish together."""
        count = self.members.count
        largest = min(_LARGEST_CHUNK, _BYTES_IN_FLIGHT // (2 * min(workers, 32) * self.job.bytes_of_member))
        while first < count:
            fair = count if workers == 1 else max((count - first) // (2 * workers), self._fewest())
            if self.journal:  # little is lost if the process is killed
                fair = min(fair, int(_SECONDS_AT_RISK / max(self.job.seconds_of_member(), 1e-7)))
            last = min(count, first + lanes * max(1, -(-min(fair, largest) // lanes)))
            yield first, last
            first = last

    def _inputs(self, first: int, last: int) -> tuple[Floats, Replicates]:
        is_random = self.job.kernel.draws
        replicates = self.members.replicates(first, last) if is_random else np.zeros(last - first, np.uint64)
        return self.members.rows(first, last), replicates

    def _report(self, before: float) -> Progress:
        return lambda done: self.progress((before + done) / self.members.count) if self.progress else None

    def _here(self, done: int, into: Floats | None) -> Iterator[Chunk]:
        for first, last in self._cuts(done, 1, self.job.lanes()):
            out = np.empty((last - first, *self.job.shape)) if into is None else into[first:last]
            yield Chunk(first, out, self.job.run(*self._inputs(first, last), out, self._report(first)))
            self._report(last)(0)

    def _shared_out(self, workers: Workers, done: int, into: Floats | None) -> Iterator[Chunk]:
        cuts, waiting = self._cuts(done, workers.count, workers.lanes), deque[tuple[int, int, Any]]()
        while True:
            # Where nothing is kept, finished chunks must not pile up behind a slow one.
            while len(waiting) < (2 if into is None else 8) * workers.count and (cut := next(cuts, None)):
                out = None if into is None else into[slice(*cut)]
                waiting.append((*cut, workers.submit(*self._inputs(*cut), out)))
            if not waiting:
                return
            first, last, task = waiting[0]
            found = workers.result(task, _SECONDS_BETWEEN_REPORTS)
            self._report(first)(sum(workers.done(own) for _, _, own in waiting) if self.progress else 0)
            if found:
                waiting.popleft()
                if into is not None and not np.may_share_memory(found[0], into):
                    into[first:last] = found[0]
                yield Chunk(first, *found)


class _Abandoned(Exception):
    pass


class _Threads:
    def __init__(self, job: Job, count: int, submit: Callable[..., Any]) -> None:
        self.count, self.lanes, self.abandoned = count, job.lanes(), threading.Event()
        self._job, self._submit = job, submit

    def submit(self, values: Floats, replicates: Replicates, out: Floats | None) -> Any:
        done = [0.0]

        def check_in(members: float) -> None:
            done[0] = members
            if self.abandoned.is_set():
                raise _Abandoned

        def work() -> tuple[Floats, Reports]:
            check_in(0)
            rows = np.empty((len(values), *self._job.shape)) if out is None else out
            reports = self._job.run(values, replicates, rows, check_in)
            done[0] = len(values)
            return rows, reports

        return self._submit(work), done

    def result(self, task: Any, seconds: float) -> tuple[Floats, Reports] | None:
        return task[0].result() if wait(task[:1], seconds).done else None

    def done(self, task: Any) -> float:
        return float(task[1][0])


@contextmanager
def _on_threads(job: Job, count: int) -> Iterator[_Threads]:
    with ThreadPoolExecutor(count) as pool:
        threads = _Threads(job, count, pool.submit)
        try:
            yield threads
        finally:
            threads.abandoned.set()
