"""A process pool in which a worker's death fails only the task that it was running.

A worker reads pickled calls from its standard input and answers on its standard output. It is
outside the terminal's process group, so Ctrl-C reaches the parent alone, and it ends when its
input does, so it never outlives the parent.
"""

from __future__ import annotations

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from _thread import interrupt_main
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

_T = TypeVar("_T")
_INTERRUPT = b""


class WorkerDied(Exception):
    """The process ended before it answered."""


class Workers(ThreadPoolExecutor):
    """Each thread drives one process, and starts another if that one dies."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._processes: dict[int, _Process] = {}
        self._starting = threading.Lock()
        self._stopped = False

    def submit(self, fn: Callable[..., _T], /, *args: Any, **kwargs: Any) -> Future[_T]:
        return super().submit(self._call, fn, args, kwargs)

    def _call(self, fn: Callable[..., _T], args: Any, kwargs: Any) -> _T:
        call, thread = pickle.dumps((fn, args, kwargs)), threading.get_ident()
        with self._starting:
            if self._stopped:
                raise CancelledError
            if thread not in self._processes:
                self._processes[thread] = _Process()
            process = self._processes[thread]
        value: _T
        try:
            value, error = process.ask(call)
        except (EOFError, OSError, pickle.UnpicklingError):
            with self._starting:
                del self._processes[thread]
            process.close()
            raise WorkerDied("its process died") from None
        if error:
            raise error
        return value

    def interrupt(self) -> None:
        """Start nothing more, and ask the running tasks to hand in what they have."""
        for process in self._stop():
            with suppress(OSError, ValueError):
                process.send(_INTERRUPT)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Ends the processes at once: collect the results first."""
        for process in self._stop():
            process.kill()
        super().shutdown(cancel_futures=True)
        for process in self._stop():
            process.close()

    def _stop(self) -> list[_Process]:
        with self._starting:
            self._stopped = True
            return list(self._processes.values())


class _Process(subprocess.Popen[bytes]):
    def __init__(self) -> None:
        super().__init__(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._sending = threading.Lock()

    def send(self, message: bytes) -> None:
        assert self.stdin
        with self._sending:
            pickle.dump(message, self.stdin)
            self.stdin.flush()

    def ask(self, call: bytes) -> Any:
        assert self.stdout
        self.send(call)
        return pickle.load(self.stdout)

    def close(self) -> None:
        self.kill()
        with suppress(OSError):
            self.__exit__(None, None, None)


def _serve() -> None:
    calls: SimpleQueue[bytes] = SimpleQueue()
    interrupted = threading.Event()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    busy = False

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                if (message := pickle.load(sys.stdin.buffer)) == _INTERRUPT:
                    interrupted.set()
                    interrupt_main()
                else:
                    calls.put(message)
        os._exit(0)

    def stop_task(*_: object) -> None:
        if busy:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, stop_task)
    gc.set_threshold(200_000)
    threading.Thread(target=listen, daemon=True).start()
    while call := calls.get():
        try:
            try:
                busy = True
                if interrupted.is_set():
                    raise CancelledError
                fn, args, kwargs = pickle.loads(call)
                value = fn(*args, **kwargs)
            finally:
                busy = False
            answer = pickle.dumps((value, None))
        except KeyboardInterrupt:
            answer = pickle.dumps((None, CancelledError()))
        except Exception as error:
            answer = pickle.dumps((None, error))
        with suppress(OSError):
            answers.write(answer)
            answers.flush()
