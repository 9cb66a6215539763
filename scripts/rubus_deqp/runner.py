# SPDX-License-Identifier: MIT
"""Runs dEQP's cases in batches. However a program ends, each case of its batch
gets one outcome, and a bad end is never left without a case that shows it."""

import re
import shlex
import signal
import tempfile
from pathlib import Path
from typing import Callable, Iterator, Sequence

from rubus_piglit import process
from rubus_piglit.outcome import Outcome, rules_broken_in, shorten
from rubus_piglit.pool import run_pieces
from rubus_piglit.target import ONE_SIMULATOR_THREAD, Target
from rubus_piglit.textfile import UsageError

from . import transcript
from .module import Module

# Nothing reads a batch's log. A case's own command writes the whole of one.
NO_LOG = ['--deqp-log-filename=/dev/null', '--deqp-log-images=disable',
          '--deqp-log-shader-sources=disable', '--deqp-log-flush=disable']
PROBE_LIMIT_S = 30
# What rubus prints when a fragment shader does not fit the GPU.
ON_CPU = 'runs on the CPU'


def _ending(done: process.Finished) -> tuple[str, str]:
    """The status and the reason of the case that a program ended in."""
    if done.timed_out:
        return 'Timeout', 'the program ran out of time'
    if done.returncode < 0:
        return 'Crash', ('the program got the signal ' +
                         str(signal.strsignal(-done.returncode)))
    return 'Fail', f'the program ended with status {done.returncode}'


class Runner:
    def __init__(self, module: Module, target: Target, timeout_s: int) -> None:
        self.module = module
        self.target = target
        self.timeout_s = timeout_s
        self.command = target.prefix() + module.command()

    def _start(self, options: Sequence[str], limit_s: int,
               scratch: str) -> process.Finished:
        # A cache from an earlier run must not stand in for the compiler.
        env = {**self.module.environment(), **ONE_SIMULATOR_THREAD,
               'MESA_SHADER_CACHE_DISABLE': 'true'}
        return process.run([*self.command, *options], env, limit_s, scratch,
                           one_stream=True)

    def probe(self) -> str:
        """Make sure that the driver answers. Returns dEQP's release."""
        self.target.check_built()
        with tempfile.TemporaryDirectory(prefix='rubus-deqp-') as scratch:
            log = Path(scratch, 'log.qpa')
            done = self._start(
                [f'--deqp-case={self.module.root_group}.info.renderer',
                 f'--deqp-log-filename={log}'], PROBE_LIMIT_S, scratch)
            text = log.read_text(errors='replace') if log.exists() else ''
        facts = dict(re.findall(r'^#sessionInfo (\w+) "?(.*?)"?$', text, re.M))
        if done.returncode or 'renderer' not in facts:
            raise UsageError(
                f'{self.module.program.name} does not start on '
                f'{self.target.name}: {_ending(done)[1]}\n'
                + done.out.strip()[-600:])
        self.target.check_renderer(facts['renderer'])
        return str(facts.get('releaseName', 'unknown'))

    def _outcome(self, name: str, status: str, reason: str, text: str = '',
                 cpu_s: float = 0) -> Outcome:
        rerun = shlex.join([*map('='.join, self.module.environment().items()),
                            *self.command, f'--deqp-case={name}'])
        rules = rules_broken_in(text)
        if rules:
            reason += ', having broken ' + ', '.join(rules)
        record = ({} if status == 'Pass' and not rules
                  else {'reason': reason, 'out': shorten(text)})
        if ON_CPU in text:
            record['on_cpu'] = 'yes'
        return Outcome(name, status, rerun, round(cpu_s, 3), False, record,
                       rules)

    def _attempt(self, names: Sequence[str], scratch: str) -> list[Outcome]:
        """One start of the program. It settles one case at the least."""
        with tempfile.NamedTemporaryFile('w', dir=scratch) as caselist:
            print(*names, sep='\n', file=caselist, flush=True)
            done = self._start([f'--deqp-caselist-file={caselist.name}',
                                *NO_LOG], self.timeout_s, scratch)
        wanted = set(names)
        sections = [s for s in transcript.split(done.out) if s.name in wanted]
        # dEQP's status is 1 if a case failed.
        orderly = not done.timed_out and (
            done.returncode == 0 or (done.returncode == 1 and any(
                s.status == 'Fail' for s in sections)))
        if not sections:
            return self._without_a_trace(names, done, orderly, scratch)

        # The limit is for each case, so one that had only the rest of its
        # batch's time goes first in the next batch.
        if done.timed_out and len(sections) > 1:
            sections.pop()
            orderly = True
        outcomes = []
        for section in sections:
            status, reason = section.status, section.reason
            if status is None or (section is sections[-1] and not orderly):
                status, reason = _ending(done)
            outcomes.append(self._outcome(section.name, status, reason,
                                          section.text,
                                          done.cpu_s / len(sections)))
        return outcomes

    def _without_a_trace(self, names: Sequence[str], done: process.Finished,
                         orderly: bool, scratch: str) -> list[Outcome]:
        """For a start whose output names none of its cases."""
        flooded = len(done.out.encode()) >= process.MAX_OUTPUT_BYTES
        if orderly and not flooded:
            return [self._outcome(name, 'Missing', 'this build of dEQP has no '
                                  'such case') for name in names]
        # If the driver has stopped answering, no case is to blame.
        self.probe()
        if len(names) > 1:
            return self._attempt(names[:len(names) // 2], scratch)
        status, reason = _ending(done)
        if flooded:
            reason += ', and printed too much to be read'
        return [self._outcome(names[0], status, reason, done.out, done.cpu_s)]

    def _run_batch(self, batch: Sequence[str],
                   scratch: str) -> Iterator[Outcome]:
        while batch:
            outcomes = {o.name: o for o in self._attempt(batch, scratch)}
            yield from outcomes.values()
            batch = [name for name in batch if name not in outcomes]

    def run(self, names: Sequence[str], batch_size: int, jobs: int,
            on_outcome: Callable[[Outcome], None]) -> None:
        batches = [names[first:first + batch_size]
                   for first in range(0, len(names), batch_size)]
        run_pieces(batches, self._run_batch, len(names), jobs, on_outcome)
