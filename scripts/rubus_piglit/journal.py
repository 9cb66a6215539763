# SPDX-License-Identifier: MIT
"""A run's outcomes, written as they come, so that the run can resume. It is
also the record that merging and comparing read, in every earlier format."""

import fcntl
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from .outcome import STATUSES, Outcome
from .textfile import UsageError, stream_lines

FORMAT = 2
FILE_NAME = 'journal.jsonl'
MAX_BYTES = 512 << 20


@dataclass(frozen=True)
class Header:
    """What makes two runs the same run."""
    suite: str
    version: str
    target: str
    build: str
    selection: str
    count: int


def _object(line: str) -> dict[str, Any]:
    try:
        fields = json.loads(line)
    except (ValueError, RecursionError) as error:
        raise ValueError('not a line of a journal') from error
    if not isinstance(fields, dict):
        raise ValueError('not a line of a journal')
    return fields


def _take(fields: dict[str, Any], **types: type | tuple[type, ...]
          ) -> dict[str, Any]:
    for name, kind in types.items():
        if not isinstance(fields.get(name), kind):
            raise ValueError(f'"{name}" is missing or of the wrong type')
    return {name: fields[name] for name in types}


def _header(fields: dict[str, Any]) -> Header:
    version = _take(fields, format=int)['format']
    if not 1 <= version <= FORMAT:
        raise ValueError(f'the journal has format {version}, and this '
                         f'release reads formats up to {FORMAT}')
    if version == 1:
        fields.update(suite='piglit', version=fields.get('piglit'))
    return Header(**_take(fields, suite=str, version=str, target=str,
                          build=str, selection=str, count=int))


def _outcome(fields: dict[str, Any]) -> Outcome:
    # Format 1 has the record under the name "piglit".
    fields.setdefault('record', fields.get('piglit'))
    fields.setdefault('flaky', False)
    outcome = Outcome(**_take(
        fields, name=str, status=str, rerun=str, cpu_s=(int, float),
        is_shader_test=bool, record=dict, broken_rules=list, flaky=bool))
    if outcome.status not in STATUSES:
        raise ValueError('"status" is none of ' + ', '.join(STATUSES))
    if not outcome.is_well_formed():
        raise ValueError('the output, subtests or rules are not text')
    return outcome


def read(folder: Path) -> tuple[Header, dict[str, Outcome]]:
    return read_file(folder / FILE_NAME)


def read_file(path: Path) -> tuple[Header, dict[str, Outcome]]:
    header = None
    outcomes: dict[str, Outcome] = {}
    for number, line in stream_lines(path, MAX_BYTES):
        try:
            if header is None:
                header = _header(_object(line))
            elif line.strip():
                outcome = _outcome(_object(line))
                outcomes[outcome.name] = outcome
        except ValueError as error:
            # An interrupted write leaves half a line at the end.
            if header is None or line.endswith('\n'):
                raise UsageError(f'{path}:{number}: {error}') from error
    if header is None:
        raise UsageError(f'{path} is empty')
    return header, outcomes


class Journal:
    def __init__(self, folder: Path, header: Header, resume: bool) -> None:
        """Keeps the outcomes of an unfinished run with the same header."""
        folder.mkdir(parents=True, exist_ok=True)
        self.file = (folder / FILE_NAME).open('a')
        try:
            fcntl.flock(self.file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            self.file.close()
            raise UsageError(f'another run is writing to {folder}: give this '
                             'one a folder with --results') from error

        self.outcomes: dict[str, Outcome] = {}
        earlier: dict[str, Outcome] = {}
        try:
            found, outcomes = read(folder)
            if resume and found == header and len(outcomes) < header.count:
                earlier = outcomes
        except UsageError:
            pass  # Nothing to resume.
        self.file.truncate(0)
        print(json.dumps({'format': FORMAT, **asdict(header)}), file=self.file,
              flush=True)
        for outcome in earlier.values():
            self.add(outcome)

    def add(self, outcome: Outcome) -> None:
        self.outcomes[outcome.name] = outcome
        print(json.dumps(vars(outcome)), file=self.file, flush=True)

    def close(self) -> None:
        self.file.close()


def merge(folders: list[Path], whole: Header) -> dict[str, Outcome]:
    """The outcomes of several runs. A later folder overrides an earlier."""
    def kind(header: Header) -> str:
        return f'{header.target} on {header.suite} {header.version}'

    merged: dict[str, Outcome] = {}
    for folder in folders:
        header, outcomes = read(folder)
        if kind(header) != kind(whole):
            raise UsageError(f'{folder} is a run of {kind(header)}, not of '
                             f'{kind(whole)}')
        merged.update(outcomes)
    return merged
