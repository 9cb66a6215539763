# SPDX-License-Identifier: MIT
"""The options and exit statuses that the piglit and dEQP commands share."""

import argparse
import os
import signal
import sys
from pathlib import Path
from typing import Callable

from .profile import ROOT
from .target import RENDERERS
from .textfile import UsageError


def positive(text: str) -> int:
    if not text.isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f'"{text}" is not a positive number')
    return int(text)


def suite_parser(command: str, description: str,
                 expected: str) -> argparse.ArgumentParser:
    """`expected` is the folder of expected results, from the project's top."""
    parser = argparse.ArgumentParser(
        prog=f'./dev {command}', description=description,
        epilog='Status: 0 as expected, 1 something changed, 2 could not run.')
    add = parser.add_argument
    add('--driver', choices=list(RENDERERS), default='rubus')
    add('--device', choices=['auto', 'hw', 'sim', 'null'], default='auto')
    add('-t', '--include-tests', action='append', default=[], metavar='REGEX',
        help='run only the tests that match')
    add('-x', '--exclude-tests', action='append', default=[], metavar='REGEX',
        help='leave out the tests that match')
    add('--test-list', type=Path, metavar='FILE',
        help='run only the tests that FILE names, one a line')
    add('--shard', default='1/1', metavar='I/N',
        help='run the Ith of N parts')
    add('--merge', type=Path, nargs='+', default=[], metavar='DIR',
        help='run nothing, and judge these result folders as one run')
    add('--timeout', type=positive, default=120, metavar='SECONDS',
        help='CPU time for each test (default: %(default)s)')
    add('-j', '--jobs', type=positive, default=len(os.sched_getaffinity(0)),
        help='programs at a time (default: %(default)s)')
    add('--restart', action='store_true',
        help='start afresh, where an interrupted run would resume')
    add('--update', action='store_true',
        help='write this run into the expected results')
    add('--results', type=Path, metavar='DIR',
        help=f'default: a folder in build/{command}')
    add('--expected', type=Path, default=ROOT / expected, metavar='DIR',
        help=f'default: {expected}')
    add('--build', type=Path, default=ROOT / 'build', metavar='DIR',
        help='the build tree (default: build)')
    return parser


def exit_status(command: str, work: Callable[[], int]) -> int:
    """Do the work, and end with a message where it cannot go on."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return work()
    except (UsageError, OSError) as error:
        print(f'{command}: {error}', file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print('\nInterrupted. The same command resumes.', file=sys.stderr)
        return 130
