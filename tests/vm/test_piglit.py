# SPDX-License-Identifier: MIT
"""piglit on the real kernel, beside the shim and beside stock vc4."""

import collections
import os
import re
import shlex
import subprocess

from guest import ARM64, START_XORG, GuestTest
from rubus_dev import vm, vm_guest
from rubus_dev.project import BUILD, CORES
from rubus_piglit.__main__ import make_parser
from rubus_piglit.outcome import Outcome
from rubus_piglit.process import Finished
from rubus_piglit.runner import Runner, status_of
from rubus_piglit.session import Session
from rubus_piglit.suite import OWN_PREFIX
from rubus_piglit.target import RENDERERS

GUEST_PIGLIT = f'/{vm_guest.PIGLIT}'
QUICK_TESTS = 200
LIMIT_S = 30  # for each test, by the guest's clock
TIMED_OUT = 124
WINDOW_TESTS = re.compile(r'^glx@|^spec@egl|@ext_image_dma_buf_import@')
# It compares frame rates, which mean nothing in the guest.
FRAME_RATE_TEST = 'glx@glx-swap-event_interval'
# Stock vc4 passes these by chance. The first two go by the display's timing,
# and the other samples an image too large for the GPU, which rubus refuses.
CHANCE_PASSES = re.compile(r'sync_control@timing|egl_chromium_sync_control@'
                           r'conformance($|.*msc_and_sbc)|'
                           r'largest possible eglcreate')
# Only the shim can make an ioctl fail or a job slow at will, act as another
# kernel, or be filled to the last page: past its contiguous memory, Linux
# hands out the rest of RAM.
SHIM_FAULTS = re.compile(r'(reject|nomem|eintr|slow|neighbour)@|--linux|'
                         r'a_draw_without_memory')
# Its 10,000 jobs say more on Linux than its two slow ones do on the shim.
HEALTHY_JOBS = re.compile(r'--fault \S+(?= .*scenario_healthy_jobs$)')


def results(outcomes):
    """All that does not pass, by test or subtest."""
    return {name: status for outcome in outcomes
            for name, status in outcome.entries().items()}


def passes_in_full(outcome):
    return outcome.status == 'Pass' and not (
        {'fail', 'skip', 'crash', 'warn', 'notrun'} &
        set(outcome.record['subtests'].values()))


def passes(outcomes):
    return {outcome.name for outcome in outcomes if outcome.passed} | {
        f'{outcome.name}@{subtest}' for outcome in outcomes
        for subtest, result in outcome.record['subtests'].items()
        if result == 'pass'}


class PiglitTest(GuestTest):
    is_long = True

    def select(self, profile):
        """The profile's tests, in an order that depends on their names."""
        self.session = Session(
            make_parser().parse_args([profile, '--device', 'sim']))
        self.runner = Runner(self.session.piglit, self.session.target, 120)
        return self.session.select()

    def on_shim(self, cases):
        outcomes = []
        self.runner.run(cases, CORES, outcomes.append)
        return outcomes

    def in_guest(self, cases, start='', env=None, **options):
        """Run the tests in one boot, and have piglit read their output."""
        tests = [self.runner.make_test(case.element) for case in cases]
        lines = []
        for number, test in enumerate(tests):
            settings = {**(env or self.runner.env), **test.env}
            settings['RUBUS_DEBUG'] = ','.join(
                filter(None, ['errors', settings.get('RUBUS_DEBUG')]))
            command = shlex.join([*map('='.join, settings.items()),
                                  *map(str, test.command)])
            lines.append(f'echo "@@ test {number}"; timeout -k 1 {LIMIT_S} '
                         f'env {command} 2>&1; printf "\\n@@ status $?\\n"\n')
        (self.folder / 'tests.sh').write_text(
            ''.join(lines).replace(f'{BUILD}/tests', f'{ARM64}/tests')
            .replace(str(self.session.piglit.root), GUEST_PIGLIT))
        text = self.boot(start + f'''
            mount --bind {vm_guest.HOST_PIGLIT} {GUEST_PIGLIT}
            wflinfo --platform gbm --api gl | grep 'renderer string'
            cp tests.sh /tmp; cd /tmp; sh tests.sh''', **options)
        self.assertIn(f'string: {RENDERERS[options.get("driver", "rubus")]}\n',
                      text)

        runs = re.findall(r'(?ms)^@@ test \d+\n(.*?)^@@ status (\d+)$', text)
        self.assertEqual(len(runs), len(cases))
        outcomes = []
        for case, test, (output, status) in zip(cases, tests, runs):
            code = int(status)
            done = Finished(128 - code if code > 128 else code, output, '', 0,
                            code == TIMED_OUT)
            record = self.runner.record(test, done)
            outcomes.append(Outcome(
                case.name, status_of(record['result'], done), '', 0,
                case.is_shader_test, record))
        self.refusals = re.findall(r'.*the kernel refused.*', text)
        return outcomes

    def note(self, title, outcomes):
        """Add the counts, and what did not pass, to summary.txt."""
        counts = collections.Counter(outcome.status for outcome in outcomes)
        with (self.folder / 'summary.txt').open('a') as file:
            print(f'{title}: {dict(sorted(counts.items()))}', file=file)
            for name, status in sorted(results(outcomes).items()):
                print(f'  {name},{status}', file=file)

    def compare(self, cases, **options):
        outcomes = self.in_guest(cases, **options)
        self.note('guest', outcomes)
        self.assertEqual(results(outcomes), results(self.on_shim(cases)))


class AgainstTheShim(PiglitTest):
    maxDiff = None

    def own_cases(self):
        """The errors profile's cases from tests/gl. Each comes with the words
        that it gives rubus-run for a simulator of its own, if it does."""
        cases = [case for case in self.select('errors')
                 if case.name.startswith(OWN_PREFIX)]
        spy = self.folder / 'rubus-run'
        spy.write_text('#!/bin/sh\necho "@@ $(env | grep -E '
                       '"^(RUBUS_DEBUG|GALLIUM_|mesa_|MESA_SHADER)") '
                       '$*" >&2\n')
        spy.chmod(0o755)
        for case in cases:
            done = subprocess.run(
                case.option('command')[1:], capture_output=True, text=True,
                env={'PATH': f'{self.folder}:{os.defpath}'})
            asked = re.search(r'(?m)^@@ (.*)', done.stderr)
            yield case, HEALTHY_JOBS.sub('', asked[1]) if asked else ''

    def test_errors_profile_without_faults(self):
        left_out = {case.name for case, asked in self.own_cases() if asked}
        cases = [case for case in self.select('errors')
                 if case.name not in left_out]
        self.assertGreater(len(cases), 50)
        self.compare(cases)
        self.assertEqual(self.refusals, [])
        self.assertGreater(self.outcome.jobs, 20)

    def test_errors_profile_with_the_faults_of_a_machine(self):
        """Each hang and each size of memory needs a boot of its own."""
        cases = [(case, asked) for case, asked in self.own_cases()
                 if asked and not SHIM_FAULTS.search(asked)]
        self.assertGreater(len(cases), 15)
        self.assertEqual(results(self.on_shim([c for c, _ in cases])), {})
        for case, asked in cases:
            flags = dict(re.findall(r'--(fault|cma) (\S+)', asked))
            faults = flags.get('fault') and vm.parse_faults(flags['fault'])
            command = asked.partition(' -- ')[2]
            with self.subTest(case.name):
                self.assert_tap_passes(self.boot(
                    asked.partition('--')[0] +
                    command.replace(str(BUILD), str(ARM64)),
                    faults=faults or (), cma=flags.get('cma', '256M')))
                self.assertEqual(bool(self.outcome.resets), bool(faults))

    def test_errors_profile_with_the_faults_of_the_shim(self):
        """These run in the guest too, but on the shim built for arm64."""
        self.compare([case for case, asked in self.own_cases()
                      if SHIM_FAULTS.search(asked)])

    def test_part_of_the_quick_profile(self):
        cases = self.select('quick')[:QUICK_TESTS]
        self.assertEqual(len(cases), QUICK_TESTS)
        self.compare(cases)
        self.assertEqual(self.refusals, [])
        self.assertGreater(self.outcome.jobs, QUICK_TESTS / 2)


class AgainstStockVc4(PiglitTest):
    def test_glx_and_egl_tests_are_no_worse(self):
        self.select('quick')
        # Debian's piglit lists some programs that it does not build.
        cases = [case for case in self.session.piglit_cases
                 if WINDOW_TESTS.search(case.name) and
                 case.name != FRAME_RATE_TEST and os.path.exists(
                     self.runner.make_test(case.element).command[0])]
        env = {'PIGLIT_PLATFORM': 'mixed_glx_egl',
               'PIGLIT_SOURCE_DIR': GUEST_PIGLIT}

        ours = self.in_guest(cases, START_XORG, env)
        self.note('rubus', ours)
        self.assertEqual(self.refusals, [])
        self.assertGreater(sum(o.passed for o in ours), len(cases) / 2)

        # Stock vc4 can be better only where rubus does not pass in full.
        rest = [case for case, outcome in zip(cases, ours)
                if not passes_in_full(outcome)]
        stock = self.in_guest(rest, START_XORG, env, driver='vc4')
        self.note('stock vc4, on the rest', stock)
        self.assertEqual([name for name in passes(stock) - passes(ours)
                          if not CHANCE_PASSES.search(name)], [])
