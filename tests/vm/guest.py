# SPDX-License-Identifier: MIT
"""What the tests in the virtual machine share."""

import functools
import io
import os
import shutil
import unittest

from rubus_dev import cross, vm, vm_guest, vm_qemu

ARM64 = cross.TARGETS['arm64'].folder
LINUX = os.environ.get(vm.KERNEL_VARIABLE, vm_guest.DEFAULT_KERNEL)
TIMEOUT_S = 3600
START_XORG = '''
    printf '%s\\n' 'Section "Device"' 'Identifier "panel"' \\
       'Driver "modesetting"' 'Option "kmsdev" "/dev/dri/card0"' EndSection \\
       'Section "ServerFlags"' 'Option "AutoAddGPU" "off"' EndSection \\
       >/tmp/xorg.conf
    mkfifo /tmp/display
    Xorg vt1 -config /tmp/xorg.conf -logfile $PWD/server.log -noreset -s 0 \\
       -displayfd 3 3>/tmp/display 2>server-errors.log &
    read number </tmp/display
    export DISPLAY=:$number
'''

# A simulator that is older than the driver can draw wrongly, so even a test
# that is run alone builds first.
build_once = functools.cache(lambda: vm.prepare_tests(LINUX))


class GuestTest(unittest.TestCase):
    """Each test works in a folder that is kept, with the guest's logs."""

    def setUp(self):
        build_once()
        self.folder = (vm_qemu.VM / 'tests' / LINUX /
                       self.id().rpartition('.')[2])
        shutil.rmtree(self.folder, ignore_errors=True)
        self.folder.mkdir(parents=True)

    def boot(self, script, status=0, **options):
        """Run a shell script in the guest, and return all that it printed."""
        output = io.BytesIO()
        self.outcome = vm.boot(
            vm.Options(folder=self.folder, timeout=TIMEOUT_S, linux=LINUX,
                       **options),
            ['sh', '-ec', script], output, output)
        text = output.getvalue().decode(errors='replace')
        log = self.outcome.kernel_log
        for name, more in (('output.txt', text), ('kernel.txt', log)):
            with (self.folder / name).open('a') as file:
                file.write(more)

        self.assertEqual(self.outcome.status, status, text)
        if options.get('driver') != 'vc4':
            self.assertEqual(self.outcome.broken_rules, [])
        self.assertNotRegex(log, r'Oops|BUG:|Out of memory: Kill|'
                            r'allocate binner')
        if not options.get('faults'):
            self.assertNotIn('Resetting GPU', log)
        return text

    def assert_tap_passes(self, text):
        self.assertNotRegex(text, r'(?m)^not ok')
        self.assertRegex(text, r'(?m)^ok \d')
