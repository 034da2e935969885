"""Jobs run here, on local processes or on a Dask cluster, always with the same results."""

import multiprocessing.connection
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from beamtree.errors import InputError
from beamtree.planning import Progress

Key = TypeVar("Key")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Failure:
    """Why a job gave no result."""

    reason: str


class Workers:
    """Runs jobs in this process. A job is a callable that holds all that it needs."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress

    def run(
        self, stage: str, jobs: Iterable[tuple[Key, Callable[[], Result]]], total: int
    ) -> Iterator[tuple[Key, Result | Failure]]:
        """Yield each job's key and result as it ends. Jobs are drawn only as workers come free."""
        packed = ((key, pickle.dumps(job, pickle.HIGHEST_PROTOCOL)) for key, job in jobs)
        self.progress(stage, 0)
        for done, (key, result) in enumerate(self._results(packed), 1):
            yield key, result if isinstance(result, Failure) else pickle.loads(result)
            self.progress(stage, done / total)

    def require(
        self, stage: str, jobs: Iterable[tuple[Key, Callable[[], Result]]], total: int
    ) -> Iterator[tuple[Key, Result]]:
        """Run jobs without which no cell can be planned."""
        for key, result in self.run(stage, jobs, total):
            if isinstance(result, Failure):
                raise InputError(f"{stage} failed: {result.reason}")
            yield key, result

    def close(self) -> None:
        """Stop at once."""

    def _results(self, jobs: Iterator[tuple[Key, bytes]]) -> Iterator[tuple[Key, bytes | Failure]]:
        return ((key, _attempt(job)) for key, job in jobs)


class _Pooled(Workers):
    """Keeps an executor's workers fed."""

    _executor: futures.Executor

    def _width(self) -> int:
        raise NotImplementedError

    def _recover(self, job: bytes, error: BaseException) -> bytes | Failure:
        raise NotImplementedError

    def _results(self, jobs: Iterator[tuple[Key, bytes]]) -> Iterator[tuple[Key, bytes | Failure]]:
        running: dict[futures.Future[bytes | Failure], tuple[Key, bytes]] = {}
        while True:
            room = 2 * self._width() - len(running)
            for _, (key, job) in zip(range(room), jobs, strict=False):
                running[self._submit(job)] = key, job
            if not running:
                return
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                key, job = running.pop(future)
                error = futures.CancelledError() if future.cancelled() else future.exception()
                yield key, self._recover(job, error) if error else future.result()

    def _submit(self, job: bytes) -> futures.Future[bytes | Failure]:
        return self._executor.submit(_attempt, job)


class _Processes(_Pooled):
    def __init__(self, progress: Progress, count: int) -> None:
        super().__init__(progress)
        self._count, self._context = count, multiprocessing.get_context("spawn")
        # Workers end when this pipe closes, as it does even if this process is killed.
        self._lifeline, self._holder = self._context.Pipe(duplex=False)
        self._executor = self._pool(count)
        if self._executor.submit(int).exception():
            raise InputError(
                "the worker processes could not start. A script must call plan_network under "
                'if __name__ == "__main__", or use one worker'
            )

    def close(self) -> None:
        self._holder.close()
        self._executor.shutdown(cancel_futures=True)

    def _pool(self, count: int) -> futures.Executor:
        return futures.ProcessPoolExecutor(count, self._context, _start_worker, (self._lifeline,))

    def _width(self) -> int:
        return self._count

    def _submit(self, job: bytes) -> futures.Future[bytes | Failure]:
        try:
            return super()._submit(job)
        except BrokenProcessPool:
            self._executor = self._pool(self._count)
            return super()._submit(job)

    def _recover(self, job: bytes, error: BaseException) -> bytes | Failure:
        """A process that dies takes the pool's other jobs with it, so try each alone."""
        alone = self._pool(1)
        try:
            return alone.submit(_attempt, job).result()
        except BrokenProcessPool:
            return Failure("its process ended abruptly, perhaps for lack of memory")
        finally:
            alone.shutdown(wait=False)


class _Cluster(_Pooled):
    def __init__(self, progress: Progress, address: str) -> None:
        super().__init__(progress)
        self._address, self._client = address, _connect(address)
        try:
            if not self._client.nthreads():
                progress("Waiting for a Dask worker", 0)
                self._client.wait_for_workers(1)
            theirs = self._client.run(version, "beamtree", on_error="return")
            if odd := [worker for worker in theirs if theirs[worker] != version("beamtree")]:
                raise InputError(f"the Dask worker {odd[0]} needs beamtree {version('beamtree')}")
        except BaseException:
            self.close()
            raise
        self._executor = self._client.get_executor(pure=False)

    def close(self) -> None:
        self._client.close()

    def _width(self) -> int:
        try:
            return max(sum(self._client.nthreads().values()), 1)
        except (OSError, RuntimeError, AttributeError) as error:
            raise self._lost() from error

    def _recover(self, job: bytes, error: BaseException) -> bytes | Failure:
        """Dask itself moves the jobs of a worker that ends, and gives up after several."""
        if type(error).__name__ == "KilledWorker":
            return Failure("it ended every Dask worker that took it, perhaps for lack of memory")
        raise self._lost() from error

    def _lost(self) -> InputError:
        return InputError(f"lost the Dask cluster at {self._address}. Run again to continue")


@contextmanager
def start_workers(count: int, scheduler: str | None, progress: Progress) -> Iterator[Workers]:
    """Yield a cluster's workers, or so many local ones."""
    workers = Workers(progress)
    if scheduler is not None:
        workers = _Cluster(progress, scheduler)
    elif count > 1:
        workers = _Processes(progress, count)
    try:
        with threadpool_limits(1):
            yield workers
    finally:
        workers.close()


def _connect(address: str) -> Any:
    """Return a Dask client, most of whose methods have no types."""
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'beamtree[cluster]'") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler: expected an address, such as tcp://HOST:8786")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers ({error})") from None


def _attempt(job: bytes) -> bytes | Failure:
    try:
        work = pickle.loads(job)
        with threadpool_limits(1):
            return pickle.dumps(work(), pickle.HIGHEST_PROTOCOL)
    except InputError as error:
        return Failure(str(error))
    except Exception as error:  # one cell's fault must not cost the others
        return Failure(f"{type(error).__name__}: {error}")


def _start_worker(lifeline: "multiprocessing.connection.Connection") -> None:
    def watch() -> None:
        multiprocessing.connection.wait([lifeline])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the main process to answer
    threading.Thread(target=watch, daemon=True).start()
