# SPDX-License-Identifier: MIT
"""The arm64 package as the system's driver, under real window systems."""

from guest import GuestTest, read_picture
from rubus_dev import package, vm_guest, vm_qemu
from rubus_dev.project import run

RUBUS = 'VC4 V3D 2.1 (rubus)'
PACKAGE = package.OUTPUT / f'rubus_{package.version()}_arm64.deb'
INSTALLED = vm_qemu.VM / 'installed.img'
FUNCTIONS = f'''
    install() {{
       dpkg --install {PACKAGE}
       rubus-default on
    }}
    renderer() {{
       wflinfo --platform surfaceless_egl --api gles2 | grep 'renderer string'
    }}
    # await SECONDS COMMAND...
    await() {{
       tries=$(($1 * 20)); shift
       until "$@"; do [ $((tries -= 1)) -gt 0 ]; sleep 0.05; done
    }}
    jobs_done() {{
       set -- $(grep vc4 /proc/interrupts); echo $2
    }}
    has_drawn() {{ [ $(jobs_done) -ge $1 ]; }}
    is_lit() {{
       rubus-screenshot /tmp/probe &&
          [ $(tr -d '\\0' </tmp/probe | wc -c) -gt 999 ]
    }}
    # photograph NAME [JOBS]: some jobs after the screen first shows anything.
    photograph() {{
       await 15 has_drawn $(($(jobs_done) + 4))
       await 4 is_lit
       await 20 has_drawn $(($(jobs_done) + ${{2:-6}}))
       rubus-screenshot $1.ppm
    }}
    CRATE='--fullscreen --swap-mode fifo --benchmark texture:duration=600'
'''


class PackageTest(GuestTest):
    def boot(self, script, **options):
        return super().boot(FUNCTIONS + script, driver='system', **options)

    def picture(self, name):
        return read_picture(self.folder / f'{name}.ppm')

    def log(self, name):
        return (self.folder / f'{name}.log').read_text(errors='replace')


class WindowSystems(PackageTest):
    def boot_installed(self, script):
        """Installing is slow, so the tests share copies of one disk."""
        disk = self.folder / 'disk.img'
        if not INSTALLED.exists() or INSTALLED.stat().st_mtime < max(
                PACKAGE.stat().st_mtime, vm_guest.TREE.stat().st_mtime):
            self.boot('install', disk=disk)
            disk.replace(INSTALLED)
        run(['cp', '--sparse=always', INSTALLED, disk])
        self.boot('rubus-default boot' + script, disk=disk)
        disk.unlink()

    def assert_crate(self, name):
        """glmark2's grey crate, on black."""
        picture = self.picture(name)
        self.assertGreater(picture.share(
            lambda *color: 16 < min(color) > max(color) - 16), 0.05)
        self.assertGreater(len(set(picture.colors())), 100)
        self.assertGreater(picture.share(lambda *color: max(color) == 0), 0.3)
        self.assertIn(RUBUS, self.log('client'))

    def assert_gears(self, name):
        picture = self.picture(name)
        for channel in range(3):
            self.assertGreater(picture.share(
                lambda *color: color[channel] > 100 and
                2 * color[channel] > sum(color) * 1.2), 0.005)
        self.assertIn(RUBUS, self.log('client'))

    def test_kmscube_scans_out(self):
        self.boot_installed('''
            sleep 600 | stdbuf -oL kmscube -D /dev/dri/card0 >client.log 2>&1 &
            photograph cube
        ''')
        cube = self.picture('cube')
        self.assertIn(RUBUS, self.log('client'))
        self.assertGreater(cube.share(lambda *color: color == (128,) * 3), 0.4)
        self.assertGreater(len(set(cube.colors())), 5000)

    def test_weston_composites_wayland_and_xwayland_clients(self):
        (self.folder / 'weston.ini').write_text(
            '[shell]\nbackground-color=0xff000000\npanel-position=none\n'
            'startup-animation=none\n')
        self.boot_installed('''
            mkdir /tmp/.X11-unix
            weston --tty=1 --drm-device=card0 --continue-without-input \\
               --config=$PWD/weston.ini --xwayland --socket=screen \\
               --log=server.log &
            await 15 grep -qs 'xserver listening' server.log
            export WAYLAND_DISPLAY=screen
            glmark2-es2-wayland $CRATE >client.log 2>&1 &
            photograph crate
            kill $!
            DISPLAY=:0 stdbuf -oL glxgears -info >gears.log 2>&1 &
            await 15 grep -q GL_RENDERER gears.log
            photograph gears 150
        ''')
        self.assertIn(RUBUS, self.log('server'))
        self.assertIn(RUBUS, self.log('gears'))
        self.assert_crate('crate')
        self.assert_gears('gears')

    def test_wlroots_composites_a_wayland_client(self):
        self.boot_installed('''
            # cage refuses to run as root.
            chmod 711 /run; chmod 666 /dev/dri/*
            SEATD_VTBOUND=0 seatd -u nobody >/dev/null 2>&1 &
            await 10 test -e /run/seatd.sock
            export WLR_BACKENDS=drm WLR_DRM_DEVICES=/dev/dri/card0
            XDG_RUNTIME_DIR=/tmp setpriv --reuid=nobody --regid=nogroup \\
               --clear-groups cage -- glmark2-es2-wayland $CRATE \\
               >client.log 2>&1 &
            await 15 grep -qs GL_RENDERER client.log
            photograph crate
        ''')
        self.assert_crate('crate')

    def test_xorg_shows_a_glx_client(self):
        (self.folder / 'xorg.conf').write_text(
            'Section "Device"\nIdentifier "panel"\nDriver "modesetting"\n'
            'Option "kmsdev" "/dev/dri/card0"\nEndSection\n'
            'Section "ServerFlags"\nOption "AutoAddGPU" "off"\nEndSection\n')
        self.boot_installed('''
            Xorg :0 vt1 -config $PWD/xorg.conf -logfile server.log \\
               2>/dev/null &
            await 15 test -e /tmp/.X11-unix/X0
            DISPLAY=:0 stdbuf -oL glxgears -info -geometry 480x480+160+0 \\
               >client.log 2>&1 &
            await 15 grep -q GL_RENDERER client.log
            photograph gears
        ''')
        self.assertIn(f'glamor X acceleration enabled on {RUBUS}',
                      self.log('server'))
        self.assert_gears('gears')


class DefaultDriver(PackageTest):
    def test_the_choice_lasts_follows_the_hardware_and_can_be_removed(self):
        disk = self.folder / 'disk.img'
        before, after = self.boot('''
            ldconfig
            find /etc /opt /usr/bin /usr/sbin ! -type d | sort >files.before
            cp /etc/ld.so.cache cache.before
            renderer; install >/dev/null; renderer
        ''', disk=disk).splitlines()[-2:]
        self.assertNotIn(RUBUS, before)
        self.assertIn(RUBUS, after)

        # Installing any library, Mesa too, runs ldconfig.
        self.assertIn(RUBUS, self.boot(
            'rubus-default boot; ldconfig; renderer', disk=disk))
        self.assertIn('llvmpipe', self.boot('rubus-default boot; renderer',
                                            disk=disk, gpu=False))
        self.assertIn(before, self.boot('''
            rubus-default boot
            dpkg --purge rubus
            find /etc /opt /usr/bin /usr/sbin ! -type d | sort |
               diff files.before -
            cmp cache.before /etc/ld.so.cache
            renderer
        ''', disk=disk))
        disk.unlink()
