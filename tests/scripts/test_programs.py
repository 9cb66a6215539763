# SPDX-License-Identifier: MIT
"""How ./dev programs judges a picture and a program's output."""

import itertools
import unittest

from rubus_dev.project import DevError
from rubus_programs import two_paths
from rubus_programs.__main__ import WRONG_SHOTS, await_picture, judge_output
from rubus_programs.catalog import PROGRAMS
from rubus_programs.picture import BLUE, MAGENTA, TOLERANCE, Picture, Reference

SIDE = 10
BLACK = Picture(SIDE, SIDE, bytes(3 * SIDE * SIDE))


def stripes(*changes):
    """Grey rows, with an amount added to the green of some pixels."""
    rgb = bytearray(b''.join(bytes([20 * y]) * 3 * SIDE for y in range(SIDE)))
    for pixel, amount in changes:
        rgb[3 * pixel + 1] += amount
    return Picture(SIDE, SIDE, bytes(rgb))


class Pictures(unittest.TestCase):
    def test_one_channel_past_the_tolerance_makes_a_pixel_wrong(self):
        shot = stripes((0, TOLERANCE), (37, TOLERANCE + 1), (99, -50))
        self.assertEqual(Reference.of([stripes()]).wrong_pixels(shot),
                         {37, 99})

    def test_what_moves_on_the_reference_is_left_out_and_shown(self):
        reference = Reference.of([stripes((5, 40)), stripes()])
        wrong = reference.wrong_pixels(stripes((5, 70), (6, 70)))
        self.assertEqual(wrong, {6})
        self.assertEqual(reference.marked(wrong).rgb[15:21], BLUE + MAGENTA)

    def test_an_empty_screen_is_awaited_however_long_it_lasts(self):
        shots = [BLACK] * 2 * WRONG_SHOTS + [stripes(), BLACK]
        self.assertEqual(await_picture(shots, Reference.of([stripes()]), 0),
                         set())

    def test_a_picture_that_stays_wrong_ends_the_wait(self):
        shots = itertools.repeat(stripes((3, 30), (4, 30)))
        self.assertEqual(await_picture(shots, Reference.of([stripes()]), 0.01),
                         {3, 4})

    def test_no_screenshot_is_no_match(self):
        with self.assertRaises(DevError):
            await_picture([], Reference.of([stripes()]), 0)


class Output(unittest.TestCase):
    def test_a_fallback_to_another_renderer_is_a_fault(self):
        program = PROGRAMS['alacritty']
        self.assertEqual(
            judge_output(program, 'Using OpenGL 3.3 renderer', ''), [])
        self.assertRegex(
            judge_output(program, 'Using OpenGL ES 2.0 renderer', '')[0],
            'lacks')

    def test_only_errors_that_llvmpipe_lacks_are_faults(self):
        own = 'Using OpenGL 3.3 renderer\nMesa: error: GL_INVALID_ENUM in a\n'
        more = 'Mesa: error: GL_INVALID_VALUE in b\n'
        self.assertEqual(judge_output(PROGRAMS['alacritty'], own + more, own),
                         ['GL_INVALID_VALUE in b'])


def run_costing(takes_version_3, cycles):
    return two_paths.Run(takes_version_3, cycles > 0, 0, {
        **dict.fromkeys(two_paths.COSTS, 100), 'cycles': cycles})


class TwoPaths(unittest.TestCase):
    def test_a_dearer_default_is_a_fault_and_an_entry_mends_it(self):
        old, new = run_costing(False, 100), run_costing(True, 106)
        self.assertRegex(two_paths.judge(new, old).faults[0], '1.06.*cycles')
        with_entry = two_paths.judge(old, new)
        self.assertEqual(with_entry.faults, [])
        self.assertRegex(with_entry.finding, 'gets ES 2.0.*cycles 1.06')

    def test_a_program_that_never_asks_has_no_ratios(self):
        self.assertEqual(
            two_paths.judge(run_costing(False, 100), run_costing(False, 300)),
            two_paths.Comparison('does not ask for ES 3.0', []))

    def test_only_the_default_must_use_the_gpu(self):
        idle, new = run_costing(False, 0), run_costing(True, 100)
        self.assertEqual(two_paths.judge(new, idle).faults, [])
        self.assertEqual(two_paths.judge(idle, new).faults,
                         ['it drew nothing on the GPU'])

    def test_an_empty_screen_is_not_a_still_picture(self):
        shots = 2 * two_paths.STILL_SHOTS
        two_paths.await_stillness([BLACK] + [stripes()] * shots)
        with self.assertRaises(DevError):
            two_paths.await_stillness([BLACK] * shots)
