# SPDX-License-Identifier: MIT
"""The benchmark's arithmetic, verdicts and output."""

import tempfile
import unittest
import xml.etree.ElementTree as ET
from collections import defaultdict
from pathlib import Path

from rubus_bench import filters, output, shaders
from rubus_bench.lab import Run, agreement, read_callgrind
from rubus_bench.measure import Measure, Report, Row
from rubus_bench.programs.catalog import PROGRAMS
from rubus_bench.programs.report import DEVICE, Result, add_measures
from rubus_bench.programs.runner import ProgramFailed, read_marks

GREY = bytes([128, 128, 128, 255]) * 100


def run(status=0, picture=GREY, **counts):
    stats = dict.fromkeys([
        'qpu_instructions', 'qpu_cycles', 'fragment_instructions',
        'vertex_instructions', 'coordinate_instructions', 'fragment_batches',
        'threaded_fragment_batches'], 10)
    return Run(status, '', 0, {**stats, **counts}, picture)


class Ratios(unittest.TestCase):
    measure = Measure('key', 'A <title>', [
        Row('better', 1, 8), Row('worse', 4, 2), Row('new', 3, 0)], 0.4, 1.05)

    def test_the_mean_is_geometric(self):
        self.assertAlmostEqual(self.measure.mean, 0.5)

    def test_a_row_without_a_ratio_still_meets_the_limit_or_not(self):
        self.assertEqual([row.name for row in self.measure.over_limit()],
                         ['worse', 'new'])

    def test_the_table_shows_a_missed_target_and_the_worst_row(self):
        table = output.table(Report([self.measure]), worst=2)
        self.assertIn('target 0.40 MISSED, 2 of 3 above 1.05', table)
        self.assertIn('worse', table)
        self.assertNotIn('better', table)

    def test_the_chart_draws_bars_to_scale(self):
        svg = ET.fromstring(output.chart(Report([self.measure])))
        bar = svg.findall('{*}rect')[1]
        stock = float(svg.find('{*}path').get('d')[1:].split()[0])
        self.assertEqual(float(bar.get('width')),
                         (stock - float(bar.get('x'))) / 2)

    def test_lost_threading_is_named(self):
        report = Report()
        shaders.report_corpus(report, 'piglit', [
            shaders.Pair('kept', run(), run()),
            shaders.Pair('lost', run(threaded_fragment_batches=0), run())])
        self.assertIn('Of 2 that stock vc4 runs threaded, rubus threads 1. '
                      'It does not thread lost.', report.notes[0])


class Pictures(unittest.TestCase):
    def test_agreement_counts_colour_bytes_within_eight(self):
        self.assertAlmostEqual(
            agreement(bytes([0, 0, 0, 0]), bytes([8, 9, 0, 255])), 2 / 3)
        self.assertEqual(agreement(b'', b''), 0)

    def test_a_filter_gets_one_verdict(self):
        def darkened(pixels):
            return bytes(4 * pixels) + GREY[4 * pixels:]

        for word, result in (
                ('right', run(picture=darkened(5))),
                ('wrong', run(picture=darkened(6))),
                ('dropped', run(picture=darkened(100), fragment_batches=0)),
                ('not linked', run(filters.LINK_FAILED)), ('error', run(1))):
            self.assertEqual(filters.verdict(result, run()), word)


class Callgrind(unittest.TestCase):
    def test_a_dump_is_divided_by_its_units(self):
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        (folder / 'callgrind.out.1').write_text(
            'desc: Trigger: Client Request: blend 100\n\ntotals: 250000\n')
        (folder / 'callgrind.out.2').write_text(
            'desc: Trigger: Program termination\n\ntotals: 7\n')
        self.assertEqual(read_callgrind(folder), {'blend': 2500})
        self.assertTrue((folder / 'blend.callgrind').exists())


def result(name, rubus_step, vc4_step, start_up=1000):
    """A program whose counts jump in its first frame, and then rise evenly."""
    program = next(p for p in PROGRAMS if p.name == name)
    made = Result(program)
    for driver, step in ('rubus', rubus_step), ('vc4', vc4_step):
        totals = [defaultdict(lambda v=n and start_up + n * step: v)
                  for n in range(program.last_frame + 1)]
        made.totals[driver, DEVICE] = made.totals[driver, 'arm64'] = totals
    return made


class Programs(unittest.TestCase):
    def measures(self, *results):
        report = Report()
        add_measures(report, results, ['arm64'])
        return report, {measure.key: measure for measure in report.measures}

    def test_start_up_counts_apart_from_steady_frames(self):
        _, measures = self.measures(result('love', 10, 40))
        self.assertEqual(measures['programs.cycles'].rows,
                         [Row('love', 10, 40)])
        self.assertEqual(measures['programs.start.arm64'].rows,
                         [Row('love', 1010, 1040)])

    def test_what_stock_draws_wrongly_is_shown_but_not_in_the_mean(self):
        report, measures = self.measures(result('love', 10, 40),
                                         result('moebius', 90, 10))
        self.assertAlmostEqual(measures['programs.qpu'].mean, 0.25)
        self.assertRegex(output.table(report, 1),
                         r'moebius +9.00 .* not in the mean')

    def test_a_count_that_only_rubus_has_is_shown_first(self):
        report, _ = self.measures(result('love', 10, 40), result('mpv', 5, 0))
        self.assertRegex(output.table(report, 1),
                         r'reads of GPU memory.* 1 of 2 above 1.00\n +mpv +- ')

    def test_a_program_that_ends_early_fails_with_its_log(self):
        marks = Path(self.enterContext(tempfile.TemporaryDirectory()), 'marks')
        marks.write_text('{"jobs": 3}\n{"jobs": 5}\n')
        self.assertEqual(read_marks(marks, 2, ''),
                         [{'jobs': 0}, {'jobs': 3}, {'jobs': 5}])
        with self.assertRaisesRegex(ProgramFailed, '2 of 3 frames: no font'):
            read_marks(marks, 3, 'no font\n')
