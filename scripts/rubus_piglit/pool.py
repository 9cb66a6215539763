# SPDX-License-Identifier: MIT
"""Runs pieces of a suite in parallel, shows progress, and leaves no program
running when it is interrupted."""

import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Callable, Iterable, Sequence, TypeVar

from . import process
from .outcome import Outcome

Piece = TypeVar('Piece')


class Progress:
    def __init__(self, total: int) -> None:
        self.total = total
        self.done = 0
        self.failed = 0
        self.start = self.shown = time.monotonic()
        self.interval_s = 0.5 if sys.stderr.isatty() else 30

    def step(self, failed: bool) -> None:
        self.done += 1
        self.failed += failed
        now = time.monotonic()
        if now - self.shown < self.interval_s and self.done < self.total:
            return
        self.shown = now
        left_s = (now - self.start) * (self.total - self.done) / self.done
        redraw = sys.stderr.isatty() and self.done < self.total
        print(f'[{self.done}/{self.total}] {self.failed} not passing, '
              f'about {left_s:.0f} s left   ', end='\r' if redraw else '\n',
              file=sys.stderr, flush=True)


def run_pieces(pieces: Sequence[Piece],
               run: Callable[[Piece, str], Iterable[Outcome]], total: int,
               jobs: int, on_outcome: Callable[[Outcome], None]) -> None:
    """`run` gets a piece and a scratch folder. `total` counts the outcomes."""
    progress, lock = Progress(total), threading.Lock()
    stopping = False

    def work(piece: Piece, scratch: str) -> None:
        for outcome in run(piece, scratch):
            with lock:
                # A test that the interruption killed has not crashed.
                if stopping:
                    return
                on_outcome(outcome)
                progress.step(not outcome.passed and outcome.status != 'Skip')

    with (tempfile.TemporaryDirectory(prefix='rubus-suite-') as scratch,
          ThreadPoolExecutor(jobs) as pool):
        try:
            for future in as_completed([pool.submit(work, piece, scratch)
                                        for piece in pieces]):
                future.result()
        finally:
            stopping = True
            pool.shutdown(wait=False, cancel_futures=True)
            with process.stopped():
                pool.shutdown()
