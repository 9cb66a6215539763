# SPDX-License-Identifier: MIT
"""rubus-run --capture, rubus-decode, rubus-replay and rubus-hang."""

import os
import re
import shutil
import struct
import zlib

from png_reader import read_png
from tool_case import CLIENT, HERE, ROOT, SHADER_RUNNER, ToolCase, main

KEPT = HERE / 'captures/version-1'
READERS = ('rubus-decode', 'rubus-replay', 'rubus-hang', 'rubus-view')
RED, GREEN, BLUE = b'\xff\0\0\xff', b'\0\xff\0\xff', b'\0\0\xff\xff'

TEXTURED = '''[require]
GLSL >= 1.10
[vertex shader passthrough]
[fragment shader]
uniform sampler2D image;
void main() { gl_FragColor = texture2D(image, gl_FragCoord.xy / 250.0); }
[test]
texture rgbw 0 (64, 32)
draw rect -1 -1 2 2
probe rgb 10 10 1 0 0
clear
draw rect -1 -1 1 2
probe rgb 10 240 0 0 1
'''

# The draws differ only in their vertices, so they share a shader record.
SHARED_RECORD = '''[require]
GLSL >= 1.10
[vertex shader]
attribute vec3 corner;
varying float stride;
void main() { gl_Position = vec4(corner.xy, 0, 1); stride = corner.z; }
[fragment shader]
varying float stride;
void main() {
    float x = 0.0;
    while (x < 1.0) x += stride;
    gl_FragColor = vec4(x);
}
[vertex data]
corner/float/vec3
0.0 0 0.5
0.2 0 0
0.4 0 0.5
[test]
draw arrays GL_POINTS 0 1
draw arrays GL_POINTS 1 1
draw arrays GL_POINTS 2 1
probe rgb 0 0 0 0 0
'''


class KeptCapture(ToolCase):
    def test_it_replays_on_every_kind_of_device(self):
        self.assertIn('2 jobs replayed on sim: 2 the same', self.call(
            'rubus-replay', '--device', 'sim', KEPT).stdout)
        self.assertIn('2 the same', self.simulate(
            '--strict', 'rubus-replay', KEPT).stdout)
        self.assertIn('on null: 0 the same', self.call(
            'rubus-run', '--device', 'null', 'rubus-replay', KEPT,
            status=1).stdout)
        self.assertEqual(self.json('rubus-hang', KEPT)['hangs'], [])

    def test_a_gl_programs_hang_in_format_1(self):
        kept = HERE / 'captures/version-1-hang'
        self.assertIn('2 the same', self.call('rubus-replay', kept).stdout)
        [hang] = self.json('rubus-hang', kept, status=1)['hangs']
        self.assertEqual((hang['number'], hang['recorded'], hang['draws'],
                          hang['shader']['loop_branch']),
                         (2, True, [1, 1], 12))

    def test_format_2_keeps_its_frame_and_names(self):
        kept = HERE / 'captures/version-2'
        text = self.call('rubus-replay', '--frame', 300, '--pixel', '64,84',
                         kept).stdout
        self.assertIn('"water", in "world" > "lake"', text)
        self.assertRegex(text, r'> +14\| +gl_FragColor = foam')

    def test_decode_prints_every_part(self):
        text = self.call('rubus-decode', '--render-list', KEPT).stdout
        for part in ('mode=triangle_strip count=4 first=0  # draw 3',
                     'attribute_record address=0x70 bytes=28',
                     'uniform 0   0xff00ff00', 'store_resolved_and_end_frame'):
            self.assertIn(part, text)
        self.assertEqual(text.count('mov tlb_color, r0'), 1)
        jobs = self.json('rubus-decode', KEPT)['jobs']
        self.assertEqual([len(job['draws']) for job in jobs], [1, 3])

    def test_decode_prints_a_tiles_list(self):
        for tile, records in {'0,0': '12', '1,1': '12', '0,1': '123'}.items():
            text = self.call('rubus-decode', '--job', 2, '--tile', tile,
                             KEPT).stdout.partition('list of tile')[2]
            self.assertEqual(re.findall(r'# record (\d)', text), list(records))
            self.assertRegex(text, r'vertices [0-3] [0-3] [0-3]\n')
            self.assertTrue(text.endswith('return_from_sub_list\n'))

    def test_decode_writes_targets(self):
        self.call('rubus-decode', '--png', 'a', KEPT)
        rows = read_png(self.folder / 'a/job-000002-color_write.png')
        self.assertEqual([rows[0][0], rows[10][99], rows[119][60]],
                         [BLUE, RED, GREEN])
        self.call('rubus-decode', '--png', 'b', '--bgra', '--flip', KEPT)
        rows = read_png(self.folder / 'b/job-000002-color_write.png')
        self.assertEqual(rows[127 - 10][99], BLUE)

    def test_replay_names_the_first_draw_that_differs(self):
        [difference] = self.json('rubus-run', '--fault', 'hang@2',
                                 'rubus-replay', KEPT, status=1)['differences']
        del difference['text']
        self.assertEqual(difference, {
            'job': 2, 'surface': 'color_write', 'pixels': 56 * 56, 'draw': 2,
            'x': 64, 'y': 64, 'recorded': 0xff00ff00, 'replayed': 0xff0000ff})

    def test_a_difference_as_pictures(self):
        self.call('rubus-run', '--fault', 'hang@2', 'rubus-replay', '--png',
                  'p', KEPT, status=1)
        recorded, replayed, marks = (
            read_png(self.folder / f'p/job-000002-color_write-{name}.png')
            for name in ('recorded', 'replayed', 'difference'))
        self.assertEqual((recorded[64][64], replayed[64][64]), (GREEN, RED))
        self.assertEqual(sum(row.count(b'\xff\0\xff\xff') for row in marks),
                         56 * 56)

    def test_the_draws_at_a_pixel(self):
        for pixel, draws in {'65,65': [(1, 0xff0000ff), (2, 0xff00ff00)],
                             '5,110': [(3, 0xffffffff)], '0,0': []}.items():
            found = self.json('rubus-replay', '--job', 2, '--pixel', pixel,
                              KEPT)
            self.assertEqual([(row['draw'], row['color'])
                              for row in found['draws']], draws)

    def test_traces(self):
        start = ('rubus-replay', KEPT, '--job', 2, '--draw', 2, '--trace')
        trace = self.json(*start, 'fragment', '--pixel', '65,65')
        self.assertEqual(trace['executed'], 6)
        self.assertEqual(trace['steps'][0]['registers'], {'r0': 0xff00ff00})
        for stage in ('vertex', 'coordinate'):
            steps = self.json(*start, stage, '--vertex', 1)['steps']
            self.assertEqual(steps[4]['registers'], {'ra0': 0x3f600000})
        self.assertRefused('does not shade that pixel', *start, 'fragment',
                           '--pixel', '0,0', status=1)

    def test_wrong_command_lines(self):
        for words, message in {
            'replay --pixel 1,1': 'choose one of jobs 1 to 2',
            'replay --job 3': 'has no job 3',
            'replay --job 1 --pixel 1': '--pixel takes X,Y',
            'replay --job 1 --pixel 128,0': 'which is 128x128',
            'replay --job 1 --draw 1': 'need --trace',
            'replay --trace vertex --draw 1': 'takes --draw and --vertex',
            'replay --job 1 --trace vertex --draw 2 --vertex 0': 'has 1 draws',
            'decode --job 0': 'a number from 1',
            'decode --flip': 'need --png',
            'decode --png missing/a': 'cannot create missing/a',
            'hang another': 'name one folder',
        }.items():
            self.assertRefused(message, *f'rubus-{words}'.split(), KEPT)


class Damage(ToolCase):
    def assertDamage(self, message, name, change):
        capture = self.folder / 'c'
        shutil.rmtree(capture, ignore_errors=True)
        shutil.copytree(KEPT, capture)
        change(min(capture.glob(name)))
        for program in READERS:
            self.assertRefused(message, program, 'c')

    def test_damaged_jobs(self):
        def overwrite(offset, data):
            def change(path):
                with path.open('r+b') as file:
                    file.seek(offset)
                    file.write(data)
            return change

        for message, change in (
                ('is cut off', lambda path: os.truncate(path, 0)),
                ('is cut off', lambda path: os.truncate(path, 600)),
                ('is damaged', lambda path: os.truncate(path, 6000)),
                ('limit 268435456', lambda path: os.truncate(path, 1 << 40)),
                ('not a regular file',
                 lambda path: (path.unlink(), os.mkfifo(path))),
                ('not a rubus capture file', overwrite(0, b'GIF')),
                ('has format version 3', overwrite(8, b'\3')),
                ('buffers, limit 65536', overwrite(31, b'\1')),
                ('its checksum is wrong', overwrite(600, b'\xee'))):
            self.assertDamage(message, 'job-000001.bin', change)
        self.assertDamage('job 2 is missing', 'job-000002.bin', lambda path:
                          path.rename(path.with_name('job-000003.bin')))

    def test_damaged_buffers(self):
        for message, change in (
                ('No such file', os.unlink),
                ('cut off or damaged', lambda path: os.truncate(path, 20)),
                ('cut off or damaged',
                 lambda path: path.write_bytes(zlib.compress(bytes(99999))))):
            self.assertDamage(message, 'buffers/24b6*', change)

    def test_damaged_notes(self):
        shutil.copytree(HERE / 'captures/version-2', self.folder / 'c')
        job = self.folder / 'c/job-000001.bin'
        data = bytearray(job.read_bytes())
        notes, = struct.unpack_from('<Q', data, len(data) - 32)
        (self.folder / f'c/buffers/{notes:016x}.z').write_bytes(
            zlib.compress(bytes(1 << 20)))
        for program in READERS:
            self.assertRefused('cut off or damaged', program, 'c')

        struct.pack_into('<I', data, len(data) - 24, 1 << 31)
        job.write_bytes(reseal(data))
        for program in READERS:
            self.assertRefused('bytes of notes, limit', program, 'c')

    def test_folders_that_are_not_captures(self):
        for program in READERS:
            self.assertRefused('cannot read missing', program, 'missing')
            self.assertRefused('is not a capture', program, '.')


class Recording(ToolCase):
    def test_gl_programs_replay_bit_for_bit(self):
        (self.folder / 't.shader_test').write_text(TEXTURED)
        for driver in ('rubus', 'vc4'):
            self.simulate('--driver', driver, '--capture', driver,
                          SHADER_RUNNER, 't.shader_test', '-auto', '-fbo')
            self.assertIn(' 0 different',
                          self.call('rubus-replay', driver).stdout)

            self.call('rubus-decode', '--png', driver + '-png', driver)
            [path] = self.folder.glob(f'{driver}-png/texture-*-64x32.png')
            rows = read_png(path)
            self.assertEqual(rows[15][32], GREEN)
            self.assertEqual({rows[15][31], rows[16][31]}, {RED, BLUE})

    def test_processes_share_a_capture(self):
        self.simulate('--capture', 'c', 'sh', '-c',
                      'cd /; "$0" $1 & "$0" $1; wait', CLIENT,
                      'draw_two_frames')
        self.assertIn('4 the same', self.call('rubus-replay', 'c').stdout)

    def test_a_refused_job_is_kept_with_its_reason(self):
        self.simulate('--capture', 'c', CLIENT, 'too_few_uniforms_are_refused')
        text = self.call('rubus-decode', '--render-list', 'c').stdout
        self.assertIn('refused (Invalid argument)', text)
        self.assertIn('cannot go on: the uniforms run out', text)
        self.assertIn('Linux refuses this job', text)
        self.call('rubus-replay', 'c')

    def test_a_failed_write_ends_the_program(self):
        self.assertRefused('--capture: cannot write', 'rubus-run', '--capture',
                           'c', 'sh', '-c', 'rmdir c; "$0" draw_two_frames',
                           CLIENT, status=125)


class Hangs(ToolCase):
    def test_injected_hangs_are_located(self):
        self.simulate('--fault', 'hang@1,binhang@2', '--capture', 'c', CLIENT,
                      'draw_two_frames')
        first, second = self.json('rubus-hang', 'c', status=1)['hangs']
        self.assertEqual((first['unit'], first['tile'], first['reproduced']),
                         ('renderer', [1, 1], False))
        self.assertEqual((second['unit'], second['packet']),
                         ('binner', 'flush'))

    def test_a_loop_is_found_with_or_without_hang_state(self):
        self.simulate('--capture', 'c', CLIENT, 'an_endless_shader_is_reset')
        for recorded in (True, False):
            [hang] = self.json('rubus-hang', 'c', status=1)['hangs']
            shader = hang['shader']
            self.assertEqual(
                (hang['recorded'], hang['draws'], shader['stage'],
                 shader['loop_start'], shader['loop_branch']),
                (recorded, [1, 1], 'fragment', 2, 3))
            (self.folder / 'c/hang-000001.bin').unlink(missing_ok=True)

    def test_the_draw_is_found_among_those_of_one_record(self):
        (self.folder / 't.shader_test').write_text(SHARED_RECORD)
        self.simulate('--capture', 'c', 'sh', '-c',
                      '"$0" t.shader_test -auto -fbo; true', SHADER_RUNNER)
        draws = self.json('rubus-decode', '--job', 1, 'c')['jobs'][0]['draws']
        self.assertEqual([draw['record'] for draw in draws], [1, 1, 1])
        [hang] = self.json('rubus-hang', 'c', status=1)['hangs']
        self.assertEqual(hang['draws'], [2, 2])

    def test_hang_state_from_the_kernel(self):
        # The shim's device belongs to one process, so here it has no hang.
        command = ('rubus-run', '--device', 'sim', 'rubus-hang',
                   '--from-kernel', 'dump')
        if os.geteuid():
            self.assertRefused('only root', *command)
        else:
            self.assertIn('no hang state', self.call(*command).stdout)

    def test_error_bits_are_put_into_words(self):
        self.simulate('--fault', 'hang@1', '--capture', 'c', CLIENT,
                      'draw_two_frames')
        (self.folder / 'dump').mkdir()
        data = bytearray((self.folder / 'c/hang-000001.bin').read_bytes())
        struct.pack_into('<I', data, ERRSTAT_OFFSET, 1 << 4 | 1 << 12)
        (self.folder / 'dump/hang-000001.bin').write_bytes(reseal(data))

        [hang] = self.json('rubus-hang', 'dump', status=1)['hangs']
        self.assertEqual(hang['errors'],
                         {'ERRSTAT.VPMEWR': 'a VPM write was out of range'})
        (self.folder / 'c/buffers').rename(self.folder / 'dump/buffers')
        self.assertIn('mov tlb_color, r0',
                      self.call('rubus-decode', 'dump').stdout)

    def test_the_walk_in_the_manual(self):
        shutil.copytree(ROOT / 'docs/examples', self.folder / 'docs/examples')
        self.follow_page('finding-a-hang.md')


ERRSTAT_OFFSET = 64 + 176 + 92


def reseal(data):
    """Recompute a file's checksum, by the rule in docs/capture-format.md."""
    def mix(value, word):
        value = (value ^ word) * 0x9e3779b97f4a7c15 % 2**64
        value = (value ^ value >> 32) * 0xd6e8feb86659fd93 % 2**64
        return value ^ value >> 29

    buffers, = struct.unpack_from('<I', data, 28)
    bin_list, records, _, uniforms = struct.unpack_from('<4I', data, 96)
    value, rest = 0, data
    for size in (400, 32 * buffers, bin_list, records, uniforms,
                 24)[:4 + data[8]]:
        part, rest = rest[:size], rest[size:]
        value = mix((value + 1) % 2**64, len(part))
        for start in range(0, len(part) + 1, 8):
            value = mix(value, int.from_bytes(part[start:start + 8], 'little'))
    return data[:-8] + struct.pack('<Q', value)


if __name__ == '__main__':
    main()
