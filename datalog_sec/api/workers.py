"""A process pool in which a worker's death fails only the task that it was running."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

_T = TypeVar("_T")


class WorkerDied(Exception):
    """The process ended before it answered."""


class Workers(ThreadPoolExecutor):
    """Each thread drives one process, and starts another if that one dies."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._local = threading.local()
        self._processes: list[BaseProcess] = []

    def submit(self, fn: Callable[..., _T], /, *args: Any, **kwargs: Any) -> Future[_T]:
        return super().submit(self._call, fn, args, kwargs)

    def _call(self, fn: Callable[..., _T], args: Any, kwargs: Any) -> _T:
        if getattr(self._local, "pipe", None) is None:
            context = multiprocessing.get_context("spawn")
            self._local.pipe, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs,), daemon=True)
            process.start()
            theirs.close()
            self._processes.append(process)
        try:
            self._local.pipe.send((fn, args, kwargs))
            value: _T
            value, error = self._local.pipe.recv()
        except (EOFError, OSError):
            self._local.pipe = None
            raise WorkerDied("its process died") from None
        if error:
            raise error
        return value

    def interrupt(self) -> None:
        """Ask the running tasks to hand in what they have."""
        for process in self._processes:
            if os.name == "posix" and process.pid and process.is_alive():
                with suppress(OSError):
                    os.kill(process.pid, signal.SIGUSR1)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Ends the processes at once: collect the results first."""
        super().shutdown(wait=False, cancel_futures=True)
        for process in self._processes:
            process.kill()
        super().shutdown(wait)
        for process in self._processes:
            process.join()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent says when, and says it once
    if os.name == "posix":
        signal.signal(signal.SIGUSR1, signal.default_int_handler)
    gc.set_threshold(200_000)
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            fn, args, kwargs = pipe.recv()
            answer: tuple[object, Exception | None]
            try:
                answer = (fn(*args, **kwargs), None)
            except Exception as error:
                answer = (None, error)
            pipe.send(answer)
