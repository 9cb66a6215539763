# SPDX-License-Identifier: MIT
"""Frames, the ring, names and single draws, on sample_game.c."""

import json
import os
import re
import struct

from png_reader import read_png
from tool_case import CLIENT, GAME, ToolCase, main

WHITE = b'\xff' * 4


class Case(ToolCase):
    def record(self, *arguments, status=0):
        return self.simulate('--capture', 'c', *arguments, status=status)

    def frames(self):
        return [job.get('frame')
                for job in self.json('rubus-decode', 'c')['jobs']]


class Frames(Case):
    def test_only_the_chosen_frames_are_recorded(self):
        said = self.record('--frames', '3-5', GAME, 9).stderr
        self.assertIn('frames 3 to 5 are in', said)
        self.assertEqual(self.frames(), [3, 4, 5])
        self.assertIn('1 the same', self.call('rubus-replay', '--frame', 4,
                                              'c').stdout)
        self.assertRefused('its frames are 3 to 5', 'rubus-decode', '--frame',
                           9, 'c')

    def test_quit_ends_the_program(self):
        self.record('--frames', 2, '--quit', GAME, 9, 'crash', 3)
        self.assertEqual(self.frames(), [2])

    def test_a_program_that_ends_too_soon(self):
        self.assertIn('ended in frame 4, before the first',
                      self.record('--frames', '7-', GAME, 3).stderr)

    def test_a_signal_starts_the_next_frame(self):
        self.record('--signal', 'USR1', '--frames', '1-2', GAME, 9, 'signal',
                    4)
        self.assertEqual(self.frames(), [5, 6])

    def test_a_signal_starts_stock_vc4(self):
        self.record('--driver', 'vc4', '--signal', 'USR1', GAME, 5, 'signal',
                    4)
        self.assertEqual(set(self.frames()), {None})
        self.assertRefused('has no frames', 'rubus-decode', '--frame', 1, 'c')
        self.assertEqual((self.folder / 'c/job-000001.bin').read_bytes()[8], 1)

    def test_a_stuck_job_alone_is_recorded_as_hung(self):
        self.record('--fault', 'binhang@2', GAME, 3)
        jobs = self.json('rubus-decode', 'c')['jobs']
        self.assertEqual([job['outcome'] == 'hung' for job in jobs],
                         [False, True, False])

    def test_a_flush_can_end_a_frame(self):
        self.record('--frame-end', 'flush', '--frames', 1, GAME, 'crowd', 3)
        [job] = self.json('rubus-decode', 'c')['jobs']
        self.assertEqual([draw['call'] for draw in job['draws']], [1, 2, 3])

    def test_a_capture_that_was_cut_short(self):
        self.record(GAME, 9, 'crash', 5, status=-9)
        self.assertEqual(self.frames(), [1, 2, 3, 4])
        (self.folder / 'c/job-000005.bin').touch()
        os.truncate(self.folder / 'c/job-000004.bin', 500)
        for program in ('rubus-decode', 'rubus-replay', 'rubus-hang'):
            self.assertIn('cut short after job 3',
                          self.call(program, 'c').stderr)

    def test_recording_changes_no_job(self):
        def counts(*options):
            self.simulate('--stats', 's', *options, GAME, 3, 'offscreen', 2)
            stats = json.loads((self.folder / 's').read_text())
            return [stats[key] for key in (
                'jobs', 'qpu_instructions', 'submitted_bytes', 'cycles')]
        self.assertEqual(counts('--capture', 'c'), counts())

    def test_wrong_command_lines(self):
        for words, message in {
            '--frames 3': 'need --capture',
            '--capture c --frames 0': 'a number from 1',
            '--capture c --frames 5-4': 'a number from 5',
            '--capture c --frames 1 --driver vc4': 'need --driver rubus',
            '--capture c --frames 1 --ring 1M': 'cannot be used with',
            '--capture c --frames 1- --quit': 'needs a last frame',
            '--capture c --ring 2G': 'outside the range',
            '--capture c --signal KILL': 'takes USR1 or USR2',
        }.items():
            self.assertRefused(message, 'rubus-run', *words.split(), 'true',
                               status=125)
        self.assertFalse((self.folder / 'c').exists())


class Ring(Case):
    def test_a_hang_in_frame_1000(self):
        said = self.record('--ring', '1M', GAME, 1002, 'hang', 1000).stderr
        self.assertEqual(said.count('jobs are in'), 1, said)
        frames = self.frames()
        self.assertIn(1000, frames)
        self.assertLessEqual(len(frames), 64)

        [hang] = self.json('rubus-hang', 'c', status=1)['hangs']
        self.assertEqual(
            (hang['frame'], hang['draws'], hang['program'][-7:],
             hang['shader']['lines']), (1000, [2, 2], '"water"', [10, 11]))

    def test_an_error_flag_writes_it(self):
        self.record('--fault', 'reject@5', '--ring', '1M', GAME, 9)
        self.assertEqual(self.frames()[-1], 5)
        self.assertIn('reported: rubus submit: the kernel refused',
                      self.call('rubus-hang', 'c').stdout)

    def test_nothing_is_written_without_a_failure(self):
        self.record('--ring', '1M', GAME, 9)
        self.assertEqual(list(self.folder.glob('c/*')), [])

    def test_a_signal_writes_it(self):
        self.record('--ring', '1M', '--signal', 'USR1', GAME, 9, 'signal', 4)
        self.assertEqual(self.frames(), [1, 2, 3])
        self.assertIn('3 with no results', self.call('rubus-replay',
                                                     'c').stdout)

    def test_it_keeps_what_fits_in_its_budget(self):
        self.record('--device', 'null', '--ring', '1M', '--signal', 'USR1',
                    GAME, 'crowd', 4000, 200)
        sizes = []
        for path in sorted(self.folder.glob('c/job-*')):
            data = path.read_bytes()
            notes, = struct.unpack_from('<I', data, len(data) - 24)
            sizes.append(len(data) + notes)
        self.assertLess(sum(sizes), 1 << 20)
        self.assertGreater(sum(sizes) + 2 * max(sizes), 1 << 20)
        last = self.json('rubus-decode', 'c')['jobs'][-1]
        self.assertEqual(last['draws'][-1]['call'], 4000)

    def test_a_job_that_outgrows_it_is_reported(self):
        said = self.simulate('--device', 'null', '--capture', 'c', '--ring',
                             '1M', GAME, 'crowd', 3000).stderr
        self.assertIn('does not fit in the ring', said)

    def test_another_drivers_refused_job(self):
        self.record('--ring', '1M', CLIENT, 'too_few_uniforms_are_refused')
        self.assertIn('refused', self.call('rubus-decode', '--summary',
                                           'c').stdout)


class Draws(Case):
    def setUp(self):
        super().setUp()
        self.record('--frames', 2, GAME, 2, 'offscreen', 2)
        jobs = self.json('rubus-decode', 'c')['jobs']
        self.mirror, self.window = (job['job'] for job in jobs
                                    if len(job['draws']) == 8)

    def replay(self, *words):
        return self.json('rubus-replay', *words, 'c')

    def test_a_draw_has_its_names(self):
        text = self.call('rubus-decode', '--job', self.window, '--draw', 2,
                         'c').stdout
        for part in ('"water", in "world" > "lake"', 'uniform stride = 0.125',
                     'uniform deep = 0 0.4 0.8 1', 'depth test GL_LESS',
                     'attribute position: 2 x GL_FLOAT', '  # position',
                     '0.8  # deep', '# computed from camera',
                     '11|       wave += sin', '# line 11'):
            self.assertIn(part, text)
        self.assertNotIn('clouds', text)

        text = self.call('rubus-decode', 'c').stdout
        for part in ('to framebuffer 1 "mirror"', 'to the window', '# clouds',
                     '"> ?[2J? é"'):
            self.assertIn(part, text)

    def test_why_a_fragment_wrote_nothing(self):
        found = self.replay('--pixel', '20,40')
        self.assertEqual(found['job'], self.window)
        self.assertEqual(
            sorted((row['draw'], row['fate'])
                   for row in found['draws'] + found['not_shaded']),
            [(1, 'wrote'), (3, 'discarded'), (4, 'early-depth'), (5, 'culled'),
             (6, 'clipped'), (7, 'stencil'), (8, 'masked')])
        sky, *_, masked = found['draws']
        self.assertEqual(sky['rgba'], [0x40, 0x80, 0xff, 0xff])
        self.assertAlmostEqual(sky['depth'] / 0xffffff, 0.95, 5)
        self.assertAlmostEqual(masked['depth'] / 0xffffff, 0.25, 5)
        self.assertEqual((sky['stencil'], masked['stencil']), (0, 1))

        # A multisampled target has no early depth test, and is upside down.
        rows = self.replay('--job', self.mirror, '--pixel', '20,87')['draws']
        self.assertEqual((rows[2]['draw'], rows[2]['fate']), (4, 'depth'))

    def test_the_lines_behind_a_fragment(self):
        def lines(*words):
            return {row['line']: row['role'] for row in self.replay(
                '--job', self.window, '--pixel', *words)['origin']['lines']}

        water = lines('64,84')
        self.assertEqual([water.get(line) for line in (11, 12, 13, 14, 16)],
                         ['feeds', 'feeds', 'feeds', None, 'writes'])
        self.assertEqual(lines('64,10'), {8: 'writes'})
        self.assertEqual(lines('20,10')[13], 'writes')
        self.assertEqual(lines('20,40', '--draw', 3),
                         {11: 'feeds', 12: 'writes'})

    def test_the_picture_after_a_draw(self):
        def after(job, draw, plane):
            self.call('rubus-replay', '--job', job, '--draw', draw, '--png',
                      'p', 'c')
            return read_png(
                self.folder / f'p/job-{job:06}-draw-{draw}-{plane}.png')

        self.assertEqual(after(self.window, 1, 'color')[100][9],
                         b'\x80\xc0\xff\xff')
        self.assertEqual(after(self.window, 2, 'color')[100][9][0], 0)
        self.call('rubus-decode', '--png', 'p', 'c')
        self.assertEqual(after(self.window, 8, 'color'), read_png(
            self.folder / f'p/job-{self.window:06}-color_write.png'))

        for job, sky, water in (self.window, 10, 100), (self.mirror, 100, 10):
            depth = after(job, 2, 'depth')
            self.assertEqual((depth[sky][9][0], depth[water][9][0]), (224, 0))
        self.assertEqual(after(self.window, 7, 'stencil')[40][20], WHITE)

    def test_costs_add_up(self):
        found = self.replay('--job', self.window, '--costs')
        first = found['draws'][0]
        self.assertEqual((first['draw'], first['fragments']), (2, 128 * 48))
        self.assertLess(sum(draw['cycles'] for draw in found['draws']),
                        found['cycles'])

        self.simulate('--stats', 's', 'rubus-replay', '--job', self.window,
                      'c')
        device = json.loads((self.folder / 's').read_text())['cycles']
        self.assertAlmostEqual(found['cycles'] / device, 1, delta=0.03)

    def test_the_vertices_of_a_draw(self):
        start = '--job', self.window, '--draw'
        self.assertEqual(self.replay(*start, 1, '--vertices')['vertex'],
                         [[0, 3]])
        culled = self.replay(*start, 5, '--vertices')
        self.assertEqual((culled['coordinate'], culled['vertex']),
                         ([[0, 3]], []))
        self.assertIn('for vertices: 0-3', self.call(
            'rubus-replay', *start, 1, '--trace', 'vertex', '--vertex', 9, 'c',
            status=1).stderr)
        self.assertIn('# line 11: gl_Position =', self.call(
            'rubus-replay', *start, 1, '--trace', 'vertex', '--vertex', 3,
            'c').stdout)


class Names(Case):
    def test_a_warm_shader_cache_keeps_lines(self):
        self.env.update(MESA_SHADER_CACHE_DISABLE='false',
                        MESA_SHADER_CACHE_DIR=str(self.folder / 'cache'))
        self.simulate(GAME, 1)
        texts = []
        for name in 'cold', 'warm':
            self.simulate('--capture', name, GAME, 1)
            text = self.call('rubus-decode', name).stdout
            texts.append(re.sub(r'  slow: .*\n', '', text))
        self.assertIn('# line 11', texts[0])
        self.assertEqual(texts[0], texts[1])
        self.simulate('--strict', GAME, 1)

    def test_the_walk_in_the_manual(self):
        (self.folder / 'game').symlink_to(GAME)
        self.follow_page('debugging-a-frame.md')


if __name__ == '__main__':
    main()
