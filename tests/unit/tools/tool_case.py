# SPDX-License-Identifier: MIT
"""Runs the rubus-* programs as a user would, and reports the cases as TAP."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
BUILD = Path(os.environ.get('RUBUS_BUILD', ROOT / 'build')).resolve()
STAGE = BUILD / 'stage'
CLIENT = BUILD / 'tests/unit/shim/test_ioctls'
GAME = BUILD / 'tests/unit/tools/sample_game'
SHADER_RUNNER = next(Path('/usr/lib').glob('*/piglit/bin/shader_runner'),
                     'shader_runner')


class ToolCase(unittest.TestCase):
    """Each case starts in an empty folder."""

    def setUp(self):
        self.folder = Path(tempfile.mkdtemp(prefix='rubus-tools-'))
        self.addCleanup(shutil.rmtree, self.folder)
        self.env = dict(os.environ, PIGLIT_PLATFORM='gbm', LC_ALL='C',
                        MESA_SHADER_CACHE_DISABLE='true',
                        PATH=f'{STAGE}/bin:{os.environ["PATH"]}')

    def call(self, *command, status=0):
        done = subprocess.run(
            list(map(str, command)), cwd=self.folder, env=self.env, text=True,
            capture_output=True, timeout=120, check=False)
        self.assertEqual(done.returncode, status,
                         f'{command}\n{done.stdout[-999:]}{done.stderr}')
        return done

    def simulate(self, *arguments, status=0):
        return self.call('rubus-run', '--device', 'sim', *arguments,
                         status=status)

    def json(self, *command, status=0):
        return json.loads(self.call(*command, '--json', status=status).stdout)

    def assertRefused(self, message, *command, status=2):
        complaint = self.call(*command, status=status).stderr
        self.assertIn(message, complaint)
        self.assertRegex(complaint, r'\Arubus-\w+: .*\n\Z')

    def follow_page(self, name):
        """Each command in a page of the manual prints what the page shows."""
        page = (ROOT / 'docs' / name).read_text()
        steps = re.findall(r'^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ |```).*\n)*)',
                           page, re.M)
        self.assertGreater(len(steps), 3)
        for command, shown in steps:
            output = self.call('sh', '-c', f'({command}) 2>&1',
                               status=int('rubus-hang' in command)).stdout
            rest = output
            for part in filter(None, map(str.strip, shown.split('...'))):
                self.assertIn(part, rest, output)
                rest = rest.partition(part)[2]


def main():
    suite = unittest.defaultTestLoader.loadTestsFromModule(
        sys.modules['__main__'])
    cases = [case for group in suite for case in group
             if len(sys.argv) == 1 or case.id().endswith(tuple(sys.argv[1:]))]
    passed = bool(cases)
    for number, case in enumerate(cases, 1):
        result = case.run()
        for _, trace in result.errors + result.failures:
            print(trace, file=sys.stderr)
        passed &= result.wasSuccessful()
        print('ok' if result.wasSuccessful() else 'not ok', number, '-',
              case.id().rpartition('.test_')[2], flush=True)
    print(f'1..{len(cases)}')
    sys.exit(not passed)
