# SPDX-License-Identifier: MIT
"""Reads lists that people type, however their editor saved them."""

import codecs
import re
from pathlib import Path
from typing import Iterator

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


def stream_lines(path: Path, max_bytes: int) -> Iterator[tuple[int, str]]:
    """The numbered lines of a file that a program wrote, which may be long."""
    too_large = UsageError(f'{path} is larger than {max_bytes >> 20} MiB')
    try:
        with path.open(encoding='utf-8-sig', errors='replace') as file:
            if path.stat().st_size > max_bytes:
                raise too_large
            size = 0
            for number, line in enumerate(
                    iter(lambda: file.readline(MAX_BYTES), ''), 1):
                if len(line) == MAX_BYTES:
                    raise UsageError(f'{path}:{number}: the line is longer '
                                     f'than {MAX_BYTES >> 20} MiB')
                if (size := size + len(line)) > max_bytes:
                    raise too_large
                yield number, line
    except OSError as error:
        raise UsageError(f'cannot read {path}: {error.strerror}') from error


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
    except (re.error, OverflowError, RecursionError) as error:
        raise UsageError(f'{place}: bad regular expression '
                         f'"{text}": {error}') from error


def read_patterns(path: Path) -> list[re.Pattern[str]]:
    return [compile_pattern(*entry) for entry in read_entries(path)]


def matches(patterns: list[re.Pattern[str]], name: str) -> bool:
    return any(pattern.search(name) for pattern in patterns)
