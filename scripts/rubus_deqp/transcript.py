# SPDX-License-Identifier: MIT
"""Splits what a dEQP program printed into its cases."""

import re
from dataclasses import dataclass

# dEQP's verdicts, as the statuses of the result lists.
STATUS_OF = {
    'Pass': 'Pass', 'QualityWarning': 'Warn', 'CompatibilityWarning': 'Warn',
    'Waiver': 'Warn', 'NotSupported': 'Skip', 'Fail': 'Fail',
    'Pending': 'Fail', 'ResourceError': 'Fail', 'InternalError': 'Fail',
    'DeviceLost': 'Fail', 'Crash': 'Crash', 'Timeout': 'Timeout',
}
_START = re.compile(r"^Test case '([^'\n]*)'\.\.$", re.M)
_VERDICT = re.compile(rf'^  ({"|".join(STATUS_OF)}) \((.*?)\)?$', re.M)
_SOURCE_PLACE = re.compile(r' at [\w.]+:\d+$')


@dataclass(frozen=True)
class Section:
    """From the start of one case to that of the next."""
    name: str
    status: str | None  # None if the case did not end
    reason: str
    text: str


def split(output: str) -> list[Section]:
    _, *parts = _START.split(output)
    sections = []
    for name, text in zip(parts[::2], parts[1::2]):
        verdict = _VERDICT.search(text)
        sections.append(Section(
            name, STATUS_OF[verdict[1]] if verdict else None,
            _SOURCE_PLACE.sub('', verdict[2]).strip() if verdict else '',
            text.strip('\n')))
    return sections
