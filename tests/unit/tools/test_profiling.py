# SPDX-License-Identifier: MIT
"""The timeline, the HUD, RUBUS_DEBUG=perf and the frames of --stats."""

import json
import re
from collections import defaultdict

from tool_case import BUILD, ROOT, ToolCase, main

GAME = BUILD / 'tests/gl/game_client'
SHARED = 'jobs', 'submitted_bytes', 'tile_bytes_loaded', 'tile_bytes_stored'
MIRROR = 'the 32x16 r8g8b8a8_unorm texture'


def of_kind(events, category):
    return [event for event in events if event.get('cat') == category]


class Profiling(ToolCase):
    def stats(self):
        return json.loads((self.folder / 's.json').read_text())

    def timeline(self):
        """Also checks what Perfetto asks: a track's slices must nest."""
        text = (self.folder / 't.json').read_text(encoding='utf-8')
        events = json.loads(text)
        self.assertEqual(events[0]['args'], {'version': 1})

        tracks = defaultdict(list)
        for event in events:
            if event['ph'] == 'X':
                self.assertGreaterEqual(event['dur'], 0)
                tracks[event['pid'], event['tid']].append(
                    (event['ts'], -event['dur']))
        self.assertLessEqual(set(tracks), {
            (event['pid'], event['tid']) for event in events
            if event['name'] == 'thread_name'})
        for slices in tracks.values():
            ends = []
            for start, negated in sorted(slices):
                ends = [end for end in ends if end > start]
                ends.append(start - negated)
                self.assertEqual(min(ends), ends[-1])
        return events

    def record(self, *command, status=0):
        self.simulate('--stats', 's.json', '--timeline', 't.json', *command,
                      status=status)
        events, stats = self.timeline(), self.stats()
        submits = of_kind(events, 'submit')
        self.assertEqual(len(submits), stats['jobs'])
        for key in SHARED[:2]:
            self.assertEqual(stats['driver_counts'][key], stats[key])
        return events, stats

    def test_the_timeline_has_each_frame_and_job(self):
        events, stats = self.record(GAME, 5)
        self.assertEqual([e['name'] for e in of_kind(events, 'frame')],
                         [f'frame {number}' for number in range(1, 6)])
        for key in SHARED[1:]:
            self.assertEqual(sum(event['args'][key] for event
                                 in of_kind(events, 'submit')), stats[key])

        submits = {e['bind_id']: e for e in of_kind(events, 'submit')}
        rendered = of_kind(events, 'rendering')
        self.assertEqual([e['bind_id'] for e in rendered], list(submits))
        for event in rendered:
            self.assertGreaterEqual(event['ts'],
                                    submits[event['bind_id']]['ts'])
        self.assertEqual(
            [(e['args']['primitives'], e['name'][:20]) for e
             in of_kind(events, 'binning') if e['args']['frame'] == 3],
            [(2, '1 draw to the 32x16 '), (4, '2 draws to the 72x72')])
        self.assertEqual(len(of_kind(events, 'compile')),
                         stats['driver_counts']['compiles'])
        self.assertTrue(of_kind(events, 'compile'))

    def test_the_timeline_gives_a_stall_its_cause(self):
        events, _ = self.record(GAME, 5)
        cause = f'the CPU reads {MIRROR} "mirror "café" \\ ?\n"'
        self.assertEqual(
            {(event['cat'], event['args']['frame']) for event in events
             if event['args'].get('cause') == cause},
            {('split', 5), ('wait', 5)})

    def test_the_timeline_shows_a_flag(self):
        events, stats = self.record('--fault', 'reject@3', GAME, 5)
        [error] = of_kind(events, 'error')
        self.assertIn('rubus submit: ', error['args']['cause'])
        self.assertEqual(stats['driver_counts']['errors'], 1)

    def test_a_killed_program_leaves_its_frames(self):
        events, stats = self.record(GAME, 5, 'killed', status=-9)
        self.assertEqual(len(of_kind(events, 'frame')), 5)
        self.assertEqual(stats['driver_counts']['draws'], 15)

    def test_processes_and_threads_share_a_timeline(self):
        events, stats = self.record(
            'sh', '-c', '"$0" 9 threads & "$0" 9 & "$0" 9; wait', GAME)
        submits = of_kind(events, 'submit')
        self.assertEqual(len({event['pid'] for event in submits}), 3)
        self.assertEqual(len({event['tid'] for event in submits}), 4)
        self.assertEqual(len(of_kind(events, 'rendering')), len(submits))
        self.assertEqual(len(of_kind(events, 'frame')), 4 * 9)
        self.assertEqual({f['process'] for f in stats['frames']}, {1, 2, 3})
        self.assertEqual(stats['driver_counts']['draws'], 4 * 9 * 3)

    def test_the_variable_adds_to_a_timeline_and_the_option_replaces_it(self):
        self.env['RUBUS_TIMELINE'] = 't.json'
        self.simulate(GAME, 2)
        self.simulate(GAME, 3)
        self.assertEqual(len(of_kind(self.timeline(), 'frame')), 5)
        self.simulate('--timeline', 't.json', 'env', '-C', '/', GAME, 1)
        self.assertEqual(len(of_kind(self.timeline(), 'frame')), 1)

    def test_an_unusable_file_is_named(self):
        (self.folder / 'notes').write_text('mine')
        for path, cause in [('notes', 'holds something else'),
                            ('/dev/null', 'not a regular file'),
                            ('missing/t.json', 'No such file')]:
            self.env['RUBUS_TIMELINE'] = path
            self.assertRegex(self.simulate(GAME, 1).stderr,
                             f'timeline to {path}: .*{cause}')
        self.assertEqual((self.folder / 'notes').read_text(), 'mine')

    def test_a_timeline_that_cannot_grow_stays_whole(self):
        script = 'trap "" XFSZ; exec "$0" 9'
        self.env['RUBUS_TIMELINE'] = 't.json'
        self.simulate(GAME, 1)
        events = self.timeline()

        # The simulator's memory is a file too, so the limit must be large.
        limit = 32 << 20
        path = self.folder / 't.json'
        text = path.read_bytes()[:-2].ljust(limit - 5000) + b']\n'
        path.write_bytes(text)
        done = self.simulate('--cma', '24M', 'prlimit', f'--fsize={limit}',
                             'sh', '-c', script, GAME)
        self.assertEqual(done.stderr.count('the timeline stops here'), 1)
        self.assertGreater(len(self.timeline()), len(events))

    def test_stats_have_each_frame(self):
        self.simulate('--stats', 's.json', GAME, 4)
        stats = self.stats()
        frames = [frame for frame in stats['frames'] if frame['swapped']]
        self.assertEqual(
            [(f['frame'], f['draws'], f['job_splits']) for f in frames],
            [(1, 3, 0), (2, 3, 0), (3, 3, 0), (4, 3, 1)])
        for key in SHARED:
            self.assertEqual(sum(frame[key] for frame in stats['frames']),
                             stats[key])

    def test_tile_bytes_agree_for_every_kind_of_target(self):
        self.simulate('--stats', 's.json', GAME, 1, 'targets')
        stats = self.stats()
        for key in SHARED:
            self.assertGreater(stats[key], 0)
            self.assertEqual(stats['driver_counts'][key], stats[key])

    def hud(self, frames, names):
        """What the HUD showed for each name, and the device's counts."""
        dumps = {name: self.folder / name.replace('-', '_') for name in names}
        for dump in dumps.values():
            dump.unlink(missing_ok=True)
        self.env.update(GALLIUM_HUD='+'.join(names), GALLIUM_HUD_PERIOD='0',
                        GALLIUM_HUD_VISIBLE='false',
                        GALLIUM_HUD_DUMP_DIR=str(self.folder))
        done = self.simulate('--stats', 's.json', GAME, frames)
        self.assertEqual(done.stderr, '')
        return {name: list(map(int, dump.read_text().split()))
                for name, dump in dumps.items()}, self.stats()

    def test_the_hud_agrees_with_the_device(self):
        names = [*SHARED, 'draws', 'memory_bytes', 'slow_paths']
        _, shorter = self.hud(6, names)
        shown, longer = self.hud(7, names)
        for key in SHARED:
            self.assertEqual(shown[key][2], longer[key] - shorter[key], key)
        self.assertEqual(shown['draws'][2], 3)
        self.assertEqual(shown['slow_paths'][2], 0)

        # The rest is the binner's pool, and the kernel's copies of jobs.
        self.assertAlmostEqual(max(shown['memory_bytes']),
                               longer['peak_cma_bytes'] - (16 << 20),
                               delta=64 << 10)

    def test_the_hud_takes_both_names_of_a_hardware_counter(self):
        names = 'FEP_VALID_QUADS', 'FEP-valid-quads', 'draws'
        _, shorter = self.hud(6, names)
        shown, longer = self.hud(7, names)
        quads = (longer['counters']['fep_valid_quads']
                 - shorter['counters']['fep_valid_quads'])
        self.assertEqual(shown[names[0]], shown[names[1]])
        self.assertGreaterEqual(min(shown['draws']), 3)

        # A value covers the frames whose results have come since the last.
        self.assertGreater(sum(shown[names[0]]), 0)
        self.assertEqual({value % quads for value in shown[names[0]]}, {0})
        self.assertLessEqual(sum(shown[names[0]]), 7 * quads)

    def test_the_manual_finds_why_frame_300_stalled(self):
        page = (ROOT / 'docs/profiling.md').read_text()
        commands, sample = re.findall(r'```\n(.*?)```', page, re.DOTALL)[:2]
        self.assertLessEqual(len(commands.splitlines()), 5)
        (self.folder / 'game').symlink_to(GAME)
        output = self.call('sh', '-ec', '{ %s } | tr -d "\\377"' % commands)

        def without_times(text):
            return re.sub(r'[\d.]+ ms', '', text)

        causes = [line for line in sample.splitlines() if 'mirror' in line]
        self.assertTrue(causes)
        for line in causes:
            self.assertIn(without_times(line).rpartition('"')[0],
                          without_times(output.stdout))


if __name__ == '__main__':
    main()
