# SPDX-License-Identifier: MIT
"""The build's check of layers, on a small program with two of them."""

import subprocess
import tempfile
import unittest
from pathlib import Path

from rubus_dev.project import PYTHON, ROOT

SOUND = {
    'top/draw.h': 'int draw(void);',
    'top/draw.c': '#include "low/job.h"\nint draw(void) { return job(); }',
    'low/job.h': 'int job(void);',
    'low/job.c': 'int bo(void);\nint job(void) { return bo(); }',
    'low/bo.c': 'int bo(void) { return 1; }',
}


def check(changes, unbuilt=()):
    with tempfile.TemporaryDirectory() as folder:
        objects = []
        for name, text in {**SOUND, **changes}.items():
            path = Path(folder, name)
            path.parent.mkdir(exist_ok=True)
            path.write_text(text + '\n')
        for name in {**SOUND, **changes}:
            if name.endswith('.c') and name not in unbuilt:
                objects.append(name.replace('/', '_') + '.o')
                subprocess.run(['cc', '-I.', '-c', name, '-o', objects[-1]],
                               cwd=folder, check=True)
        subprocess.run(['ar', 'rc', 'all.a', *objects[1:]], cwd=folder,
                       check=True)
        done = subprocess.run(
            [PYTHON, ROOT / 'scripts/check_layers.py', '--layers', 'top',
             'low', '--one-way', 'low', '--binaries', objects[0], 'all.a'],
            cwd=folder, capture_output=True, text=True)
    return done.returncode, done.stderr.strip()


class Layers(unittest.TestCase):
    def test_downward_calls_pass(self):
        self.assertEqual(check({}), (0, ''))

    def test_an_upward_call_fails_even_with_no_header(self):
        self.assertEqual(
            check({'low/bo.c':
                   'int draw(void);\nint bo(void) { return draw(); }'}),
            (1, 'low/bo.c needs draw, from top above it'))

    def test_a_variable_from_above_fails(self):
        self.assertEqual(
            check({'top/state.c': 'int dirty = 1;',
                   'low/bo.c':
                   'extern int dirty;\nint bo(void) { return dirty; }'}),
            (1, 'low/bo.c needs dirty, from top above it'))

    def test_an_upward_include_fails(self):
        self.assertEqual(
            check({'low/job.h': '#include "../top/draw.h"\nint job(void);'}),
            (1, 'low/job.h includes draw.h, from top above it'))

    def test_a_circle_of_files_fails(self):
        status, text = check(
            {'low/bo.c': '#include "job.h"\nint bo(void) { return job(); }'})
        self.assertEqual(status, 1)
        self.assertRegex(text, 'circle: (bo.c -> job.c|job.c -> bo.c) -> ')

    def test_a_file_cannot_escape_the_check(self):
        self.assertEqual(check({}, unbuilt=['low/bo.c']),
                         (1, 'low/bo.c is in none of the binaries'))
