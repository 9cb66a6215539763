# SPDX-License-Identifier: MIT
"""Runs tests in parallel, with piglit's framework reading their output."""

import json
import os
import shlex
import time
from typing import Any, Callable, Sequence

from . import process
from .outcome import Outcome, rules_broken_in, shorten
from .pool import run_pieces
from .suite import PLATFORM, Case, Piglit
from .target import ONE_SIMULATOR_THREAD, Target

# piglit lists some tests that a given build leaves out, and skips them.
NOT_BUILT = process.Finished(
    0, 'Test executable not found.\nPIGLIT: {"result": "skip"}\n', '', 0,
    False)


def status_of(result: str, done: process.Finished) -> str:
    """piglit lets passing subtests hide a bad exit, such as a broken rule's
    under --strict. That must not count as a pass."""
    if done.timed_out:
        return 'Timeout'
    if done.returncode < 0:
        return 'Crash'
    if done.returncode == 0 and result in ('pass', 'warn', 'skip'):
        return result.title()
    return 'Fail'


class Runner:
    def __init__(self, piglit: Piglit, target: Target, timeout_s: int) -> None:
        self.target = target
        self.timeout_s = timeout_s
        self.make_test = piglit.framework('profile').make_test
        self.encoder = piglit.framework('backends.json').piglit_encoder
        # Without a device, softpipe cannot allocate a GBM window.
        platform = ('surfaceless_egl' if target.driver == 'softpipe'
                    else PLATFORM)
        # EGL's own tests open the default display, which would be X11's.
        self.env = {'PIGLIT_PLATFORM': platform, 'EGL_PLATFORM': 'surfaceless',
                    'PIGLIT_SOURCE_DIR': str(piglit.root)}

    def record(self, test: Any, done: process.Finished) -> dict[str, Any]:
        result = test.result
        result.out, result.err = done.out, done.err
        result.returncode = done.returncode
        try:
            test.interpret_result()
        except ValueError as error:
            result.result = 'fail'
            result.exception = f'unreadable PIGLIT line: {error}'
        result.out, result.err = shorten(result.out), shorten(result.err)
        record: dict[str, Any] = json.loads(
            json.dumps(result, default=self.encoder))
        return record

    def run_one(self, case: Case, scratch: str) -> Outcome:
        test = self.make_test(case.element)
        command = self.target.prefix() + [str(word) for word in test.command]
        env = {**self.env, **test.env}
        if 'RUBUS_DEBUG' in env and os.environ.get('RUBUS_DEBUG'):
            env['RUBUS_DEBUG'] += ',' + os.environ['RUBUS_DEBUG']
        settings = [f'{key}={value}' for key, value in env.items()]
        test.result.command = shlex.join(command)
        test.result.environment = ' '.join(settings)

        test.result.time.start = time.time()
        if os.path.exists(test.command[0]):
            # A cache from an earlier run must not stand in for the compiler.
            env['MESA_SHADER_CACHE_DIR'] = scratch
            env.update(ONE_SIMULATOR_THREAD)
            done = process.run(command, env, self.timeout_s, cwd=scratch)
        else:
            done = NOT_BUILT
        test.result.time.end = time.time()

        record = self.record(test, done)
        status = status_of(record['result'], done)
        record['result'] = status.lower()
        return Outcome(case.name, status, shlex.join(settings + command),
                       round(done.cpu_s, 3), case.is_shader_test, record,
                       rules_broken_in(done.err))

    def run(self, cases: Sequence[Case], jobs: int,
            on_outcome: Callable[[Outcome], None]) -> None:
        run_pieces(cases, lambda case, scratch: [self.run_one(case, scratch)],
                   len(cases), jobs, on_outcome)
