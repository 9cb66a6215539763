# SPDX-License-Identifier: MIT
"""Runs one program under a limit, and measures it."""

import contextlib
import os
import signal
import subprocess
import tempfile
import threading
from dataclasses import dataclass
from typing import IO, Iterator, Mapping, Sequence

# The limit is on CPU time, so that a busy machine does not change results.
# A program that only sleeps is stopped after this many times the limit.
WALL_CLOCK_FACTOR = 10
MAX_OUTPUT_BYTES = 8 << 20

_running: set[int] = set()
_stopping = threading.Event()


@dataclass(frozen=True)
class Finished:
    returncode: int  # negative for a signal
    out: str
    err: str
    cpu_s: float
    timed_out: bool


def _kill_group(pid: int) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(pid, signal.SIGKILL)


def kill_running() -> None:
    """Stop every program that run() has under way."""
    for pid in list(_running):
        _kill_group(pid)


@contextlib.contextmanager
def stopped() -> Iterator[None]:
    """Also stop each program that another thread starts meanwhile."""
    _stopping.set()
    try:
        kill_running()
        yield
    finally:
        _stopping.clear()


def _read_end(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - MAX_OUTPUT_BYTES))
    return file.read().decode(errors='replace')


def run(command: Sequence[str], env: Mapping[str, str], limit_s: int,
        cwd: str | None = None, one_stream: bool = False) -> Finished:
    """With `one_stream`, `out` has both streams, in the order of writing."""
    limited = ['prlimit', f'--cpu={limit_s}:{limit_s + 2}', '--core=0', '--']
    expired = threading.Event()
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        child = subprocess.Popen(
            [*limited, *command], stdin=subprocess.DEVNULL, stdout=out,
            stderr=out if one_stream else err, env={**os.environ, **env},
            cwd=cwd, start_new_session=True)

        def expire() -> None:
            expired.set()
            _kill_group(child.pid)

        _running.add(child.pid)
        if _stopping.is_set():
            _kill_group(child.pid)
        timer = threading.Timer(limit_s * WALL_CLOCK_FACTOR, expire)
        timer.daemon = True
        timer.start()
        try:
            _, status, usage = os.wait4(child.pid, 0)
        except BaseException:
            _kill_group(child.pid)
            raise
        finally:
            timer.cancel()
            _running.discard(child.pid)
        code = child.returncode = os.waitstatus_to_exitcode(status)
        # A wrapper reports its program's signal as a shell does.
        if 128 < code <= 128 + signal.SIGSYS:
            code = 128 - code
        return Finished(code, _read_end(out), _read_end(err),
                        usage.ru_utime + usage.ru_stime,
                        expired.is_set() or code == -signal.SIGXCPU)
