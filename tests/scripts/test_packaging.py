# SPDX-License-Identifier: MIT
"""Packages and rubus-default, on a small system in a temporary folder."""

import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from unittest import mock

from rubus_dev import armv6, debian, package
from rubus_dev.project import DevError

LIBRARY = 'libEGL_mesa.so.0'
PATH = os.environ['PATH'] + ':/usr/sbin:/sbin'


def run(*command, **options):
    return subprocess.run(command, capture_output=True, text=True,
                          env={**os.environ, 'PATH': PATH}, **options)


def write(path, text=''):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


def compile_library(path, *flags):
    path.parent.mkdir(parents=True, exist_ok=True)
    run('cc', '-shared', '-xc', '-', '-xnone', '-o', path,
        f'-Wl,-soname,{path.name},--no-as-needed', *flags, input='int x;',
        check=True)


def make_prefix(root):
    prefix = root / 'opt/rubus'
    script = (package.PACKAGING / 'rubus-default.sh').read_text()
    write(prefix / 'bin/rubus-default', script.replace('@LIBDIR@', 'lib'))
    (prefix / 'bin/rubus-default').chmod(0o755)
    compile_library(prefix / 'lib' / LIBRARY, '-lm')
    shutil.copy(prefix / 'lib' / LIBRARY, prefix / 'bin/rubus-run')


class System(unittest.TestCase):
    def setUp(self):
        self.scratch = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.root = self.scratch / 'root'
        write(self.root / 'etc/ld.so.conf',
              'include /etc/ld.so.conf.d/*.conf\n')
        write(self.root / 'etc/ld.so.conf.d/system.conf', '/usr/lib/system\n')
        write(self.root / 'etc/systemd/system/other.service')
        write(self.root / 'run/other')
        compile_library(self.root / 'usr/lib/system' / LIBRARY)
        self.set_gpu('brcm,bcm2835-v3d')
        self.ldconfig()

    def set_gpu(self, compatible):
        write(self.root / 'sys/bus/platform/devices/gpu/of_node/compatible',
              compatible + '\0')

    def ldconfig(self, *options):
        return run('ldconfig', '-r', self.root, *options, check=True).stdout

    def default(self, *words):
        return run(self.root / 'opt/rubus/bin/rubus-default', '--root',
                   self.root, *words)

    def uses_rubus(self):
        """Whether the cache's first choice is rubus's, and can be opened."""
        first = self.ldconfig('-p').split(' => ')[1].split()[0]
        link = self.root / 'run/rubus/lib'
        used = (first == f'/run/rubus/lib/{LIBRARY}' and link.is_symlink() and
                link.readlink() == Path('/opt/rubus/lib'))
        if (self.root / 'opt/rubus').exists():
            self.assertEqual(self.default('status').returncode, int(not used))
        return used

    def reboot(self):
        shutil.rmtree(self.root / 'run/rubus', ignore_errors=True)
        self.assertEqual(self.default('boot').returncode, 0)

    def files(self):
        return {path: path.is_file() and path.read_bytes()
                for folder in ('etc', 'run', 'usr')
                for path in (self.root / folder).rglob('*')}


class Default(System):
    def setUp(self):
        super().setUp()
        make_prefix(self.root)

    def test_off_restores_the_system(self):
        before = self.files()
        self.assertEqual(self.default('on').returncode, 0)
        self.assertTrue(self.uses_rubus())
        self.assertEqual(self.default('off').returncode, 0)
        self.assertFalse(self.uses_rubus())
        self.assertEqual(self.files(), before)

    def test_the_choice_follows_the_hardware_across_boots(self):
        self.default('on')
        for gpu, expected in (('brcm,bcm2835-v3d', True),
                              ('brcm,2711-v3d', False),
                              ('brcm,vc4-v3d', True)):
            self.set_gpu(gpu)
            self.reboot()
            self.assertEqual(self.uses_rubus(), expected)
            # As a reinstall of the system's Mesa does.
            self.ldconfig()
            self.assertEqual(self.uses_rubus(), expected)

    def test_one_command_runs_without_rubus(self):
        self.default('on')
        done = self.default('without', 'sh', '-c',
                            'echo "$LD_LIBRARY_PATH"; exit 7')
        self.assertEqual(done.returncode, 7)
        self.assertRegex(done.stdout, r'(^|:)/usr/lib/system$')
        self.assertNotIn('/run/rubus', done.stdout)

        (self.root / 'usr/lib/system' / LIBRARY).unlink()
        self.ldconfig()
        self.assertIn('no Mesa of its own',
                      self.default('without', 'true').stderr)

    def test_boot_alone_chooses_nothing(self):
        self.reboot()
        self.assertFalse(self.uses_rubus())

    def test_a_prefix_that_others_can_change_is_refused(self):
        (self.root / 'opt/rubus/lib').chmod(0o777)
        self.assertIn('another user', self.default('on').stderr)
        self.assertFalse(self.uses_rubus())


@unittest.skipUnless(shutil.which('dpkg'), 'needs dpkg')
class Package(System):
    def setUp(self):
        super().setUp()
        self.tree = self.scratch / 'tree'
        make_prefix(self.tree)
        self.architecture = run('dpkg', '--print-architecture').stdout.strip()

    def dpkg(self, *arguments):
        done = run('dpkg', f'--root={self.root}', '--log=/dev/null',
                   '--force-depends,not-root,script-chrootless', *arguments)
        self.assertEqual(done.returncode, 0, done.stderr)

    def test_removal_undoes_the_default(self):
        deb = package.seal(self.tree, Path('/'), self.architecture,
                           self.scratch)
        self.assertRegex(run('dpkg-deb', '-f', deb, 'Depends').stdout,
                         r'^libc6 \(>= [\d.]+\), libegl1')
        write(self.root / 'var/lib/dpkg/status')
        before = self.files()

        self.dpkg('--install', deb)
        self.assertEqual(self.files(), before)
        self.default('on')
        self.dpkg('--install', deb)
        self.assertTrue(self.uses_rubus())
        self.dpkg('--remove', 'rubus')
        self.assertEqual(self.files(), before)

    def test_the_maintainer_is_whoever_builds(self):
        git = {'GIT_CONFIG_COUNT': '2',
               'GIT_CONFIG_KEY_0': 'user.name', 'GIT_CONFIG_VALUE_0': 'Git',
               'GIT_CONFIG_KEY_1': 'user.email', 'GIT_CONFIG_VALUE_1': 'g@h'}
        for name, address, expected in (('', '', 'Git <g@h>'),
                                        ('Deb', 'd@h', 'Deb <d@h>'),
                                        ('', 'Both <b@h>', 'Both <b@h>')):
            with mock.patch.dict(os.environ, git, DEBFULLNAME=name,
                                 DEBEMAIL=address):
                self.assertEqual(package.maintainer(), expected)

    def test_an_unknown_library_is_an_error(self):
        compile_library(self.scratch / 'libodd.so.3')
        compile_library(self.tree / 'user.so', self.scratch / 'libodd.so.3')
        with self.assertRaisesRegex(DevError, 'provides libodd.so.3'):
            package.dependencies(self.tree, Path('/'), self.architecture)

    def test_armv7_code_refuses_an_armv6_machine(self):
        for machine, status in (('armv6l', 1), ('armv7l', 0)):
            write(self.scratch / 'uname', f'#!/bin/sh\necho {machine}\n')
            (self.scratch / 'uname').chmod(0o755)
            done = run('env', f'PATH={self.scratch}',
                       package.PACKAGING / 'preinst.sh', 'install')
            self.assertEqual(done.returncode, status)


class Parts(unittest.TestCase):
    def test_the_armv6_check_sees_all_code_but_branches_and_neon(self):
        disassembly = [
            '00000100 <main>:\n',
            ' 100:\te3010234 \tmovw\tr0, #4660\t@ 0x1234\n',
            ' 104:\tebfffffd \tbl\t100 <main>\n',
            ' 108:\t00002318 \t.word\t0x00002318\n',
            '0000010c <atexit>:\n',
            ' 10c:\t2100      \tmovs\tr1, #0\n',
            '00000110 <vc4_load_lt_image_neon>:\n',
            ' 110:\tf463070f \tvld1.8\t{d16}, [r3]\n']
        self.assertEqual(armv6.instructions(disassembly), {
            'movw\tr0, #4660\t': 'main', '.error "Thumb code"': 'atexit'})

    def test_binaries_come_with_security_updates_if_there_is_a_mirror(self):
        targets = 'file:/a bookworm main\nfile:/b bookworm-security main\n'

        def suites(kind, suite):
            return [[line.split()[-2] for line in text.splitlines()] for text
                    in debian.sources(kind, targets, 'bookworm', suite)]

        self.assertEqual(suites('deb', 'trixie'),
                         [['trixie', 'trixie-security'], ['trixie']])
        self.assertEqual(suites('deb-src', 'trixie'), [['trixie']])
