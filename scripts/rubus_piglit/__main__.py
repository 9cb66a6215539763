# SPDX-License-Identifier: MIT
"""Run a piglit profile, and compare it with its expected results."""

import argparse
import sys
from pathlib import Path

from .options import exit_status, suite_parser
from .session import Session


def make_parser() -> argparse.ArgumentParser:
    parser = suite_parser('piglit', __doc__, 'piglit-profiles/expected')
    add = parser.add_argument
    add('profile', metavar='PROFILE',
        help='errors, quick, board, full, gl3, or a file of rules')
    add('--discover', action='store_true',
        help='also try the tests that are on record as skipping')
    add('--export', action='store_true',
        help='write the profile for plain `piglit run`, and print its path')
    add('--piglit', type=Path, metavar='DIR',
        help="a built or installed piglit (default: the distribution's)")
    return parser


def main() -> int:
    args = make_parser().parse_args()
    session = Session(args)
    if args.export:
        print(session.export())
        return 0
    return session.run()


if __name__ == '__main__':
    sys.exit(exit_status('piglit', main))
