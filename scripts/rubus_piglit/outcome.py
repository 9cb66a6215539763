# SPDX-License-Identifier: MIT
"""What one test did, in the terms of Mesa CI's result lists."""

import re
from dataclasses import dataclass, field
from typing import Any

STATUSES = ('Pass', 'Warn', 'Skip', 'Fail', 'Crash', 'Timeout', 'Missing')
KEPT_OUTPUT_CHARS = 8000
_TELLING = re.compile(
    r'rubus|vc4|assert|error|fail|probe|expected|mismatch|requires', re.I)


def list_name(name: str) -> str:
    """A name as result lists spell it, where a comma ends the name."""
    return name.lower().replace(',', '-').strip()


def shorten(output: str) -> str:
    if len(output) <= KEPT_OUTPUT_CHARS:
        return output
    half = KEPT_OUTPUT_CHARS // 2
    return f'{output[:half]}\n[{len(output) - 2 * half} cut]\n{output[-half:]}'


def rules_broken_in(output: str) -> list[str]:
    return sorted(set(re.findall(r'broken rule ([\w-]+)', output)))


@dataclass(frozen=True)
class Outcome:
    name: str
    status: str
    rerun: str  # a shell command that repeats the test
    cpu_s: float
    is_shader_test: bool
    record: dict[str, Any]  # in piglit's form: out, err, subtests and more
    broken_rules: list[str] = field(default_factory=list)
    flaky: bool = False  # by the expected results of its run

    @property
    def passed(self) -> bool:
        return self.status in ('Pass', 'Warn')

    def is_well_formed(self) -> bool:
        """Whether a record that was read from a file is safe to use."""
        subtests = self.record.get('subtests', {})
        return isinstance(subtests, dict) and all(
            isinstance(text, str) for text in (
                *subtests.values(), *self.broken_rules,
                *(self.record.get(key, '')
                  for key in ('out', 'err', 'reason'))))

    def entries(self) -> dict[str, str]:
        """The lines that a list of failures needs for this test."""
        found = {}
        if self.status != 'Pass':
            found[list_name(self.name)] = self.status
        for subtest, result in self.record.get('subtests', {}).items():
            if result in ('fail', 'crash', 'warn'):
                found[list_name(f'{self.name}@{subtest}')] = result.title()
        return found

    def telling_line(self) -> str:
        """The line of output most likely to say what went wrong."""
        if reason := self.record.get('reason'):
            return str(reason)[:300]
        text = '\n'.join(self.record.get(name, '') for name in ('err', 'out'))
        # Mesa announces each option that the environment sets.
        lines = [line.strip() for line in text.splitlines()
                 if line.strip() and not line.startswith('ATTENTION: ')]
        for index, line in enumerate(lines):
            if _TELLING.search(line):
                following = [more for more in lines[index + 1:index + 3]
                             if more.startswith(('Expected', 'Observed'))]
                return ' '.join([line, *following])[:300]
        return lines[-1][:300] if lines else ''
