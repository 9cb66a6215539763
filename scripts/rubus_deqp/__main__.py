# SPDX-License-Identifier: MIT
"""Run a build of dEQP, and compare it with its expected results."""

import argparse
import sys
from pathlib import Path

from rubus_piglit.options import exit_status, positive, suite_parser

from .module import MODULES
from .session import Session


def make_parser() -> argparse.ArgumentParser:
    parser = suite_parser('deqp', __doc__, 'tests/deqp')
    add = parser.add_argument
    add('deqp', type=Path, metavar='DEQP',
        help="the program deqp-gles2 or deqp-gles3, or dEQP's build folder")
    add('--module', choices=MODULES,
        help="default: the one in the program's name, else gles2")
    add('--caselist', type=Path, metavar='FILE',
        help="the cases to run (default: the build's must-pass list)")
    add('--batch', type=positive, default=250, metavar='N',
        help='cases for each start of the program (default: %(default)s)')
    return parser


if __name__ == '__main__':
    sys.exit(exit_status(
        'deqp', lambda: Session(make_parser().parse_args()).run()))
