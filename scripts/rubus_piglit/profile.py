# SPDX-License-Identifier: MIT
"""Profiles: the rules in piglit-profiles/NAME.txt, and what they select."""

import hashlib
import os
import re
import subprocess
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Sequence

from .suite import OWN_PREFIX, Case, make_case
from .textfile import UsageError, compile_pattern, matches, read_entries

ROOT = Path(__file__).resolve().parents[2]
PROFILES = ROOT / 'piglit-profiles'
TAP_ADAPTER = PROFILES / 'tap-to-piglit'
FORMATS = ('1', '2')  # The second adds the rule `option`.


def spread(name: str) -> int:
    """A number that scatters names, the same on every machine."""
    return zlib.crc32(name.encode())


@dataclass
class Profile:
    name: str
    # Each takes one in so many of the tests that match.
    takes: list[tuple[int, re.Pattern[str]]] = field(default_factory=list)
    excludes: list[re.Pattern[str]] = field(default_factory=list)
    own_programs: list[re.Pattern[str]] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)  # driconf's

    def wants(self, name: str) -> bool:
        return (any(spread(name) % one_in == 0 and pattern.search(name)
                    for one_in, pattern in self.takes) and
                not matches(self.excludes, name))

    def own_cases(self, build: Path) -> list[Case]:
        """One test for each case of the chosen programs of tests/gl."""
        cases = []
        for program in sorted((build / 'tests/gl').glob('*')):
            if not (program.is_file() and not program.suffix and
                    os.access(program, os.X_OK) and
                    matches(self.own_programs, program.name)):
                continue
            listed = subprocess.run([program, '--list'], capture_output=True,
                                    text=True, check=False)
            if listed.returncode:
                raise UsageError(f'{program} --list failed: {listed.stderr}')
            cases += [make_case(f'{OWN_PREFIX}{program.name}@{case}',
                                [str(TAP_ADAPTER), str(program), case])
                      for case in listed.stdout.splitlines()]
        if self.own_programs and not cases:
            raise UsageError(f'{build}/tests/gl lacks the programs of profile '
                             f'{self.name}: run ./dev build')
        return [c for c in cases if not matches(self.excludes, c.name)]


def load(name_or_path: str) -> Profile:
    path = PROFILES / f'{name_or_path}.txt'
    if not path.is_file():
        path = Path(name_or_path)
    if not path.is_file():
        known = ', '.join(sorted(p.stem for p in PROFILES.glob('*.txt')))
        raise UsageError(f'no profile "{name_or_path}": choose from {known}, '
                         'or name a file')
    entries = read_entries(path)
    first = entries[0][1].split() if entries else []
    if first not in (['format', number] for number in FORMATS):
        raise UsageError(f'{path} must start with "format 1" or "format 2"')

    profile = Profile(path.stem)
    for place, line in entries[1:]:
        if line.split()[0] == 'option':
            option = re.fullmatch(r'option\s+([A-Za-z_]\w*)=(\S+)', line)
            if not option or first[1] == '1':
                raise UsageError(f'{place}: expected option NAME=VALUE, in a '
                                 'profile of format 2')
            profile.options[option[1]] = option[2]
            continue
        rule = re.fullmatch(
            r'(include|exclude|own|one-in\s+([1-9]\d*))\s+(.+)', line)
        if not rule:
            raise UsageError(f'{place}: expected include, exclude, own or '
                             'one-in N, and then a regular expression')
        pattern = compile_pattern(place, rule[3])
        if rule[1] == 'exclude':
            profile.excludes.append(pattern)
        elif rule[1] == 'own':
            profile.own_programs.append(pattern)
        else:
            profile.takes.append((int(rule[2] or 1), pattern))
    return profile


def parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r'(\d+)/(\d+)', text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise UsageError(f'--shard {text}: expected I/N, with I from 1 to N')
    return int(match[1]), int(match[2])


def take_shard(names: Sequence[str], index: int, count: int) -> list[str]:
    """A test's shard depends on its name alone, so shards add up even where
    machines differ in what else they select. The order mixes slow and quick.
    """
    def digest(name: str) -> int:
        return int(hashlib.sha256(name.encode()).hexdigest(), 16)

    return sorted((n for n in names if digest(n) % count == index - 1),
                  key=digest)
