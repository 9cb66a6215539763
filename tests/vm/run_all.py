# SPDX-License-Identifier: MIT
"""Builds, then runs this folder's tests, with a guest on each core."""

import multiprocessing
import sys
import time
import unittest
from pathlib import Path

import guest
from rubus_dev.project import CORES, DevError
from rubus_dev.testing import Tally


def cases_of(suite):
    if isinstance(suite, unittest.TestCase):
        return [suite]
    return [case for part in suite for case in cases_of(part)]


# Long tests go first, so that the cores finish together.
CASES = sorted(
    cases_of(unittest.defaultTestLoader.discover(Path(__file__).parent)),
    key=lambda case: not getattr(case, 'is_long', False))


def run_case(number):
    """Return whether the test passed, and what to print about it."""
    start = time.monotonic()
    result = unittest.TestResult()
    result.buffer = True
    CASES[number].run(result)

    passed = result.wasSuccessful() and not result.skipped
    lines = [f'{"passed" if passed else "FAILED"} in '
             f'{time.monotonic() - start:4.0f} s: {CASES[number].id()}']
    lines += [f'{case}\n{text}' for case, text in
              result.errors + result.failures + result.skipped]
    return passed, '\n'.join(lines)


def main():
    try:
        guest.build_once()
    except DevError as error:
        sys.exit(f'dev: {error}')

    tally = Tally()
    # A forked worker knows that the build is done.
    with multiprocessing.get_context('fork').Pool(CORES) as pool:
        for passed, text in pool.imap_unordered(run_case, range(len(CASES))):
            print(text, flush=True)
            tally += Tally(int(passed), int(not passed))
    tally = tally.given(True)
    print(tally)
    sys.exit(1 if tally.failed else 0)


if __name__ == '__main__':
    main()
