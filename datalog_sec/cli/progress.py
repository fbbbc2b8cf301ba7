"""One self-erasing line on standard error, for long work on a terminal only."""

from __future__ import annotations

import os
import sys
import threading
from time import monotonic

from ..views.text import printable

_PATIENCE = 0.5


class Progress:
    """``with Progress() as progress:``, then call it with what is being done."""

    def __init__(self, doing: str = "working") -> None:
        self._doing = doing
        self._start = monotonic()
        self._shown = False
        self._over = threading.Event()
        self._lock = threading.Lock()

    def __enter__(self) -> Progress:
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            threading.Thread(target=self._tick, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self.print("", end="")

    def __call__(self, doing: str) -> None:
        self._doing = doing

    def print(self, text: str, end: str = "\n", error: bool = False) -> None:
        """Print without running into the progress line."""
        with self._lock:
            if self._shown:
                print("\r\x1b[K", end="", file=sys.stderr, flush=True)
                self._shown = False
            print(text, end=end, file=sys.stderr if error else sys.stdout, flush=True)

    def _tick(self) -> None:
        while not self._over.wait(_PATIENCE):
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            line = printable(f"{monotonic() - self._start:.0f} s  {self._doing}")[: width - 1]
            with self._lock:
                if not self._over.is_set():
                    print(f"\r\x1b[K{line}", end="", file=sys.stderr, flush=True)
                    self._shown = True
