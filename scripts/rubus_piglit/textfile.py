# SPDX-License-Identifier: MIT
"""Reads lists that people type, however their editor saved them."""

import codecs
import re
from pathlib import Path

MAX_BYTES = 16 << 20


class UsageError(Exception):
    """Input or set-up that the user must correct. Shown without a trace."""


def read_text(path: Path) -> str:
    """The file's text, without byte order mark and with LF line ends."""
    try:
        with path.open('rb') as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise UsageError(f'cannot read {path}: {error.strerror}') from error
    if len(data) > MAX_BYTES:
        raise UsageError(f'{path} is larger than {MAX_BYTES >> 20} MiB')
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode('utf-16' if wide else 'utf-8-sig')
    except UnicodeDecodeError as error:
        raise UsageError(f'{path}: byte {error.start} is not '
                         f'{error.encoding} text') from error
    if '\0' in text:
        raise UsageError(f'{path} is not a text file')
    return re.sub(r'\r+\n|\r', '\n', text)


def read_lines(path: Path) -> list[tuple[str, str]]:
    """Every line, stripped, after its place as FILE:LINE."""
    return [(f'{path}:{number}', line.strip())
            for number, line in enumerate(read_text(path).split('\n'), 1)]


def read_entries(path: Path) -> list[tuple[str, str]]:
    """The lines that are neither blank nor comments."""
    return [(place, line) for place, line in read_lines(path)
            if line and not line.startswith('#')]


def read_names(path: Path) -> set[str]:
    return {line.lower() for _, line in read_entries(path)}


def compile_pattern(place: str, text: str) -> re.Pattern[str]:
    try:
        return re.compile(text, re.IGNORECASE)
    except re.error as error:
        raise UsageError(f'{place}: bad regular expression '
                         f'"{text}": {error}') from error


def read_patterns(path: Path) -> list[re.Pattern[str]]:
    return [compile_pattern(*entry) for entry in read_entries(path)]


def matches(patterns: list[re.Pattern[str]], name: str) -> bool:
    return any(pattern.search(name) for pattern in patterns)
