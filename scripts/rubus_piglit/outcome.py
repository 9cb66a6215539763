# SPDX-License-Identifier: MIT
"""What one test did, in the terms of Mesa CI's result lists."""

import re
from dataclasses import dataclass, field
from typing import Any

STATUSES = ('Pass', 'Warn', 'Skip', 'Fail', 'Crash', 'Timeout', 'Missing')
_TELLING = re.compile(
    r'rubus|vc4|assert|error|fail|probe|expected|mismatch|requires', re.I)


def list_name(name: str) -> str:
    """A name as result lists spell it, where a comma ends the name."""
    return name.lower().replace(',', '-').strip()


@dataclass(frozen=True)
class Outcome:
    name: str
    status: str
    rerun: str  # a shell command that repeats the test
    cpu_s: float
    is_shader_test: bool
    piglit: dict[str, Any]  # piglit's own record of the result
    broken_rules: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.status in ('Pass', 'Warn')

    def entries(self) -> dict[str, str]:
        """The lines that a list of failures needs for this test."""
        found = {}
        if self.status != 'Pass':
            found[list_name(self.name)] = self.status
        for subtest, result in self.piglit.get('subtests', {}).items():
            if result in ('fail', 'crash', 'warn'):
                found[list_name(f'{self.name}@{subtest}')] = result.title()
        return found

    def telling_line(self) -> str:
        """The line of output most likely to say what went wrong."""
        text = '\n'.join(self.piglit.get(name, '') for name in ('err', 'out'))
        lines = [line.strip() for line in text.splitlines() if line.strip()]
        for index, line in enumerate(lines):
            if _TELLING.search(line):
                following = [more for more in lines[index + 1:index + 3]
                             if more.startswith(('Expected', 'Observed'))]
                return ' '.join([line, *following])[:300]
        return lines[-1][:300] if lines else ''
