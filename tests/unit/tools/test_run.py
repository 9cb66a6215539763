# SPDX-License-Identifier: MIT
"""rubus-run and rubus-info, and what all the programs have in common."""

import json
import os
import re
import shutil
import signal
import subprocess

from tool_case import CLIENT, ROOT, STAGE, ToolCase, main


class CommandLine(ToolCase):
    def test_wrong_command_lines(self):
        for words, message in {
            '--driver vc5': "--driver takes rubus, vc4 or softpipe, not 'vc5'",
            '--device gpu': '--device takes auto, hw, sim or null',
            '--cma 64': "'64' is outside the range 1M to 1000M",
            '--cma lots': 'is not a size such as 64M',
            '--fault crash@1': "unknown fault 'crash@1'",
            '--fault hang': 'is not KIND@N or KIND@N+',
            '--fault hang@0': 'faults count from 1',
            '--linux 6.12': 'is neither a release such as 6.12.47 nor',
            '--device hw --linux 6.1.0': '--linux cannot be used with',
            '--device hw --cma 64M': '--cma cannot be used with --device hw',
            '--device hw --fault hang@1': '--fault cannot be used with',
            '--device null --fault hang@1': 'it needs the simulator',
            '--driver softpipe --capture c': 'it has no jobs',
            '--stats missing/s.json': 'cannot write missing/s.json',
            '--device hw --driver vc4 --stats s': '--stats cannot be used',
            '--timeline missing/t': 'cannot write missing/t',
            '--timeline /dev/null': 'not a regular file',
            '--driver vc4 --timeline t': 'only rubus writes one',
            '--capture missing/c': 'cannot create missing/c',
            '--capture ..': '.. is not empty',
            '--fast': "unknown option '--fast'",
        }.items():
            self.assertRefused(message, 'rubus-run', *words.split(), '--',
                               'touch', 'ran', status=125)
        self.assertRefused('no command', 'rubus-run', '--', status=125)
        self.assertRefused('--cma needs a value', 'rubus-run', '--cma',
                           status=125)
        self.assertFalse((self.folder / 'ran').exists())

    def test_hw_never_means_the_simulator(self):
        command = ('rubus-run', '--device', 'hw', 'rubus-info')
        board = self.json('rubus-run', 'rubus-info')['device'] == 'hw'
        if board:
            self.assertEqual(self.json(*command)['device'], 'hw')
        else:
            self.assertRefused('no usable VideoCore IV', 'rubus-run',
                               '--device', 'sim', *command, status=125)

    def test_the_status_is_the_commands(self):
        for stats in ((), ('--stats', 's.json')):
            done = self.simulate(*stats, 'sh', '-c', 'echo a; exit 7',
                                 status=7)
            self.assertEqual((done.stdout, done.stderr), ('a\n', ''))
            self.simulate(*stats, 'sh', '-c', 'kill $$',
                          status=-signal.SIGTERM)
            self.simulate(*stats, './no-such-program', status=127)
            self.simulate(*stats, '/', status=126)

    def test_each_program_has_help_and_a_manual(self):
        for name in ('run', 'info', 'decode', 'replay', 'hang'):
            program = 'rubus-' + name
            manual = (ROOT / f'docs/man/{program}.1').read_text()
            options = re.findall(r'^  (--[\w-]+)',
                                 self.call(program, '--help').stdout, re.M)
            self.assertGreater(len(options), 1)
            for option in options:
                self.assertIn(option.replace('-', r'\-'), manual)
            self.assertRegex(self.call(program, '--version').stdout,
                             program + r' \d+\.\d+')


class Environment(ToolCase):
    def info(self, *flags, run='rubus-run'):
        return self.json(run, *flags, '--', 'rubus-info')

    def test_each_driver_and_device(self):
        self.env.update(LIBGL_ALWAYS_SOFTWARE='1',
                        MESA_LOADER_DRIVER_OVERRIDE='zink')
        for driver, device, renderer in (
                ('rubus', 'sim', 'VC4 V3D 2.1 (rubus)'),
                ('rubus', 'null', 'VC4 V3D 2.1 (rubus)'),
                ('vc4', 'sim', 'VC4 V3D 2.1')):
            info = self.info('--driver', driver, '--device', device)
            self.assertEqual(
                [info[key] for key in ('driver', 'device', 'gl_renderer')],
                [driver, device, renderer])
            self.assertEqual(info['qpus'], 12)
            self.assertTrue(all(info['features'].values()))
        self.assertEqual(self.info('--driver', 'softpipe')['gl_renderer'],
                         'softpipe')

    def test_without_rubus_run_software_gl_is_the_systems(self):
        self.env.update(LD_LIBRARY_PATH=str(STAGE / 'lib'))
        self.assertEqual(self.info('--driver', 'softpipe')['gl_renderer'],
                         'softpipe')
        self.env.update(LIBGL_ALWAYS_SOFTWARE='1')
        self.assertIn('llvmpipe', self.json('rubus-info')['gl_renderer'])

    def test_a_kernel_that_overruns_binner_slots_is_named(self):
        self.assertIn('CVE-2026-74454',
                      self.info('--linux', '6.12.102')['kernel_problem'])
        self.assertNotIn('kernel_problem', self.info('--linux', '6.12.103'))

    def test_a_lost_device_is_not_replaced_by_software(self):
        self.env['RUBUS_SIM_THREADS'] = '1'
        done = self.simulate('env', 'RUBUS_SIM_THREADS=0', 'rubus-info',
                             '--json', status=1)
        self.assertIsNone(json.loads(done.stdout)['driver'])
        self.assertIn('RUBUS_SIM_THREADS must be', done.stderr)

    def test_inner_flags_replace_outer_ones(self):
        outer = ('--driver', 'vc4', '--cma', '32M', '--fault', 'nomem@1+')
        self.assertEqual(self.info('--cma', '32M')['memory_bytes'], 32 << 20)
        info = self.info(*outer, 'rubus-run', '--device', 'sim')
        self.assertEqual((info['driver'], info['memory_bytes']),
                         ('rubus', 256 << 20))

    def test_a_moved_prefix_works_and_a_broken_one_says_so(self):
        prefix = self.folder / 'with space'
        shutil.copytree(STAGE, prefix, copy_function=os.symlink)
        run = prefix / 'bin/rubus-run'
        run.unlink()
        shutil.copy(STAGE / 'bin/rubus-run', run)
        self.assertEqual(self.info('--device', 'sim', run=run)['driver'],
                         'rubus')
        (prefix / 'lib/libEGL_mesa.so.0').unlink()
        self.assertRefused('libEGL_mesa.so.0', run, 'true', status=125)

    def test_valgrind_finds_nothing_in_the_shim(self):
        self.simulate('valgrind', '-q', '--error-exitcode=9', CLIENT,
                      'a_job_draws', 'a_dmabuf_is_the_same_memory')


class Reports(ToolCase):
    def stats(self, *arguments, status=0):
        self.simulate('--stats', 's.json', *arguments, status=status)
        return json.loads((self.folder / 's.json').read_text())

    def test_stats_count_what_was_drawn(self):
        stats = self.stats(CLIENT, 'draw_two_frames')
        expected = {'version': 1, 'jobs': 2, 'waits': 1, 'broken_rules': 0,
                    'tile_bytes_loaded': 0, 'tile_bytes_stored': 2 * 65536,
                    'coordinate_instructions': 4 * 21}
        self.assertEqual({key: stats[key] for key in expected}, expected)
        self.assertEqual(stats['fragment_instructions'],
                         6 * stats['fragment_batches'])
        self.assertEqual(stats['qpu_instructions'], sum(
            stats[stage + '_instructions']
            for stage in ('coordinate', 'vertex', 'fragment')))
        self.assertEqual(stats['peak_cma_bytes'],
                         (16 << 20) + 65536 + 6 * 4096)

    def test_stats_add_up_over_processes(self):
        one = self.stats(CLIENT, 'draw_two_frames')
        three = self.stats('sh', '-c', '"$0" $1 & "$0" $1; "$0" $1; wait',
                           CLIENT, 'draw_two_frames')
        for key in ('processes', 'jobs', 'qpu_instructions'):
            self.assertEqual(three[key], 3 * one[key])
        self.assertEqual(three['peak_cma_bytes'], one['peak_cma_bytes'])

    def test_stats_survive_a_signal(self):
        with subprocess.Popen(
                ['rubus-run', '--stats', 's.json', 'sh', '-c',
                 '"$0" draw_two_frames >&2; echo; exec sleep 60', CLIENT],
                cwd=self.folder, env=self.env, stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL) as process:
            process.stdout.readline()
            process.terminate()
            self.assertEqual(process.wait(30), -signal.SIGTERM)
        self.assertIn('"jobs": 2', (self.folder / 's.json').read_text())

    def test_a_broken_rule_is_counted_printed_or_fatal(self):
        command = (CLIENT, 'break_a_hazard_rule')
        [rule] = self.stats(*command)['broken_rule_counts']
        self.assertEqual(self.simulate(*command).stderr, '')
        self.assertIn(f'broken rule {rule}: ',
                      self.simulate('--verbose', *command).stderr)
        self.assertIn(f'broken rule {rule}: ',
                      self.simulate('--strict', *command, status=97).stderr)
        self.assertGreater(
            self.stats('--strict', *command, status=97)['broken_rules'], 0)

    def test_what_linux_overlooks_is_a_broken_rule(self):
        for case, rules in {
            'too_few_uniforms_are_refused': {'uniforms-overrun'},
            'overrun_by_one_tile': {'full-resolution-overrun',
                                    'tile-not-binned'},
        }.items():
            self.assertLessEqual(
                rules, self.stats(CLIENT, case)['broken_rule_counts'].keys())

    def test_verbose_gives_linuxs_reasons(self):
        log = self.simulate('--verbose', CLIENT, 'bad_jobs_are_refused_whole',
                            'shaders_are_checked_and_sealed').stderr
        self.assertIn('job refused (EINVAL): primitives use index', log)
        self.assertIn('shader refused: General VPM DMA unsupported', log)

    def test_overflow_memory_is_counted(self):
        stats = self.stats(CLIENT, 'the_binner_gets_overflow_memory')
        self.assertGreater(stats['binner_overflows'], 1)
        self.assertGreater(stats['peak_binner_bytes'], 1 << 20)
        self.assertEqual(stats['broken_rules'], 0)

    def test_an_older_kernel_overruns_its_overflow_slot(self):
        stats = self.stats('--linux', '6.12.47', CLIENT,
                           'the_binner_gets_overflow_memory')
        self.assertEqual(stats['broken_rule_counts'],
                         {'binner-slot-overrun': 2})
        self.assertEqual(self.simulate('--linux', '6.12.47', 'uname',
                                       '-r').stdout, '6.12.47\n')


if __name__ == '__main__':
    main()
