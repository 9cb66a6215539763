# SPDX-License-Identifier: MIT
"""Reads a finished run: the runners' journal, piglit's own results or dEQP's
own log. A run that is damaged or was cut short is refused."""

import bz2
import gzip
import json
import lzma
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from rubus_deqp.transcript import STATUS_OF
from rubus_piglit import journal
from rubus_piglit.outcome import Outcome
from rubus_piglit.textfile import UsageError, stream_lines

MAX_JSON_BYTES = 256 << 20
MAX_LOG_BYTES = 2 << 30
_OPENERS: dict[str, Callable[..., Any]] = {
    '.json': open, '.bz2': bz2.open, '.gz': gzip.open, '.xz': lzma.open}
_IN_A_FOLDER = (journal.FILE_NAME, 'results.json', 'results.json.bz2',
                'results.json.gz', 'results.json.xz', 'TestResults.qpa')
_PIGLIT_STATUSES = {
    'pass': 'Pass', 'warn': 'Warn', 'dmesg-warn': 'Warn', 'skip': 'Skip',
    'notrun': 'Skip', 'fail': 'Fail', 'dmesg-fail': 'Fail', 'crash': 'Crash',
    'timeout': 'Timeout', 'incomplete': 'Missing', 'missing': 'Missing'}
_RESULT = re.compile(r'\s*<Result StatusCode="(\w+)">([^<\n]*)')


@dataclass(frozen=True)
class Run:
    suite: str
    version: str  # empty if the file does not say
    target: str  # likewise
    outcomes: dict[str, Outcome]

    def __str__(self) -> str:
        suite = f'{self.suite} {self.version}'.strip()
        target = f' on {self.target}' if self.target else ''
        return f'{len(self.outcomes)} tests of {suite}{target}'


def _read_journal(path: Path) -> Run:
    header, outcomes = journal.read_file(path)
    if len(outcomes) < header.count:
        raise UsageError(
            f'{path} holds {len(outcomes)} of its {header.count} tests. If '
            'the run was interrupted, its command resumes it')
    return Run(header.suite, header.version, header.target, outcomes)


def _read_piglit(path: Path) -> Run:
    try:
        with _OPENERS[path.suffix.lower()](path, 'rb') as file:
            data = file.read(MAX_JSON_BYTES + 1)
        if len(data) > MAX_JSON_BYTES:
            raise UsageError(f'{path} holds more than {MAX_JSON_BYTES >> 20} '
                             'MiB')
        results = json.loads(data)
    except (OSError, EOFError, ValueError, RecursionError, lzma.LZMAError,
            zlib.error) as error:
        raise UsageError(f'cannot read {path}: {error}') from error
    if not (isinstance(results, dict) and
            isinstance(results.get('tests'), dict)):
        raise UsageError(f"{path} is not piglit's results")

    outcomes = {}
    for name, record in results['tests'].items():
        status = (_PIGLIT_STATUSES.get(str(record.get('result')))
                  if isinstance(record, dict) else None)
        if status:
            outcomes[name] = Outcome(name, status,
                                     str(record.get('command', '')), 0, False,
                                     record)
        if not status or not outcomes[name].is_well_formed():
            raise UsageError(f'{path}: the result of {name[:80]!r} is damaged')
    return Run('piglit', '', '', outcomes)


def _read_deqp_log(path: Path) -> Run:
    outcomes: dict[str, Outcome] = {}
    name, begun, ended = '', False, False
    for number, line in stream_lines(path, MAX_LOG_BYTES):
        word, _, rest = line.strip().partition(' ')
        if not begun and word and not word.startswith('#'):
            raise UsageError(f'{path}:{number}: not a log of dEQP')
        verdict, reason = None, ''
        if word in ('#beginSession', '#endSession'):
            begun, ended = True, word == '#endSession'
        elif word == '#beginTestCaseResult':
            name, verdict = rest, 'Crash'  # until its result comes
        elif word == '#terminateTestCaseResult':
            verdict = rest
        elif result := _RESULT.match(line):
            verdict, reason = result.groups()
        if verdict is None:
            continue
        if not name or verdict not in STATUS_OF:
            raise UsageError(f'{path}:{number}: a result with no case, or of '
                             'no known kind')
        outcomes[name] = Outcome(name, STATUS_OF[verdict], '', 0, False,
                                 {'reason': reason})
    # A log that ends inside a case is that case's crash.
    if outcomes and not ended and outcomes[name].status not in ('Crash',
                                                                'Timeout'):
        raise UsageError(f'{path} is cut short after {name[:200]!r}')
    return Run(name.partition('.')[0], '', '', outcomes)


def read(path: Path) -> Run:
    """`path` is a folder of results, or the file itself."""
    if path.is_dir():
        file = next((path / name for name in _IN_A_FOLDER
                     if (path / name).is_file()), None)
        if file is None:
            raise UsageError(f'{path} holds no run: it has no '
                             f'{journal.FILE_NAME}, results.json or '
                             'TestResults.qpa')
        path = file
    if not path.is_file():
        raise UsageError(f'there is no file or folder {path}')

    suffix = path.suffix.lower()
    if suffix == '.jsonl':
        run = _read_journal(path)
    elif suffix == '.qpa':
        run = _read_deqp_log(path)
    elif suffix in _OPENERS:
        run = _read_piglit(path)
    else:
        raise UsageError(f'{path} is not a run: name a folder of results, a '
                         f"{journal.FILE_NAME}, piglit's results.json or "
                         "dEQP's .qpa log")
    if not run.outcomes:
        raise UsageError(f'{path} holds no test')
    return run
