# SPDX-License-Identifier: MIT
"""A run's outcomes, written as they come, so that the run can resume."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from .outcome import Outcome
from .textfile import UsageError

FORMAT = 1
FILE_NAME = 'journal.jsonl'


@dataclass(frozen=True)
class Header:
    """What makes two runs the same run."""
    target: str
    piglit: str
    build: str
    selection: str
    count: int
    format: int = FORMAT


def read(folder: Path) -> tuple[Header, dict[str, Outcome]]:
    path = folder / FILE_NAME
    outcomes = {}
    try:
        with path.open() as file:
            header = Header(**json.loads(file.readline()))
            if header.format != FORMAT:
                raise UsageError(f'{path} has format {header.format}, and '
                                 f'this release reads format {FORMAT}')
            for line in file:
                # An interrupted write leaves half a line at the end.
                if line.endswith('\n'):
                    outcome = Outcome(**json.loads(line))
                    outcomes[outcome.name] = outcome
    except (OSError, ValueError, TypeError) as error:
        raise UsageError(f'cannot read {path}: {error}') from error
    return header, outcomes


class Journal:
    def __init__(self, folder: Path, header: Header, resume: bool) -> None:
        """Keeps the outcomes of an unfinished run with the same header."""
        self.outcomes: dict[str, Outcome] = {}
        earlier: dict[str, Outcome] = {}
        try:
            found, outcomes = read(folder)
            if resume and found == header and len(outcomes) < header.count:
                earlier = outcomes
        except UsageError:
            pass  # Nothing to resume.
        folder.mkdir(parents=True, exist_ok=True)
        self.file = (folder / FILE_NAME).open('w')
        print(json.dumps(asdict(header)), file=self.file, flush=True)
        for outcome in earlier.values():
            self.add(outcome)

    def add(self, outcome: Outcome) -> None:
        self.outcomes[outcome.name] = outcome
        print(json.dumps(vars(outcome)), file=self.file, flush=True)

    def close(self) -> None:
        self.file.close()


def merge(folders: list[Path], target: str, piglit: str) -> dict[str, Outcome]:
    """The outcomes of several runs. A later folder overrides an earlier."""
    merged: dict[str, Outcome] = {}
    for folder in folders:
        header, outcomes = read(folder)
        if (header.target, header.piglit) != (target, piglit):
            raise UsageError(f'{folder} is a run of {header.target} on piglit '
                             f'{header.piglit}, not of {target} on {piglit}')
        merged.update(outcomes)
    return merged
