# SPDX-License-Identifier: MIT
"""Run a piglit profile, and compare it with its expected results."""

import argparse
import os
import signal
import sys
from pathlib import Path

from .profile import PROFILES, ROOT
from .session import Session
from .target import RENDERERS
from .textfile import UsageError


def positive(text: str) -> int:
    if not text.isdigit() or int(text) == 0:
        raise argparse.ArgumentTypeError(f'"{text}" is not a positive number')
    return int(text)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog='./dev piglit', description=__doc__,
        epilog='Status: 0 as expected, 1 something changed, 2 could not run.')
    add = parser.add_argument
    add('profile', metavar='PROFILE',
        help='errors, quick, full, or a file of rules')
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
        help='tests at a time (default: %(default)s)')
    add('--restart', action='store_true',
        help='start afresh, where an interrupted run would resume')
    add('--discover', action='store_true',
        help='also try the tests that are on record as skipping')
    add('--update', action='store_true',
        help='write this run into the expected results')
    add('--export', action='store_true',
        help='write the profile for plain `piglit run`, and print its path')
    add('--piglit', type=Path, metavar='DIR',
        help="a built or installed piglit (default: the distribution's)")
    add('--results', type=Path, metavar='DIR',
        help='default: build/piglit/PROFILE-DRIVER-DEVICE')
    add('--expected', type=Path, default=PROFILES / 'expected', metavar='DIR',
        help='default: piglit-profiles/expected')
    add('--build', type=Path, default=ROOT / 'build', metavar='DIR',
        help='the build tree (default: build)')
    return parser


def main() -> int:
    args = make_parser().parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        session = Session(args)
        if args.export:
            print(session.export())
            return 0
        return session.run()
    except (UsageError, OSError) as error:
        print(f'piglit: {error}', file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print('\nInterrupted. The same command resumes.', file=sys.stderr)
        return 130


if __name__ == '__main__':
    sys.exit(main())
