# SPDX-License-Identifier: MIT
"""The arm64 package as the system's driver, under real window systems."""

import fcntl
import hashlib
import re
import sys

import sdl_client
from guest import ARM64, LINUX, START_XORG, GuestTest
from rubus_dev import package, vm_guest, vm_qemu
from rubus_dev.project import ROOT, run

sys.path.append(str(ROOT / 'tests/unit/tools'))
from ppm import read_ppm  # noqa: E402

RUBUS = 'VC4 V3D 2.1 (rubus)'
PACKAGE = package.OUTPUT / f'rubus_{package.version()}_arm64.deb'
INSTALLED = vm_qemu.VM / 'installed.img'
ARCHIVES = '/var/cache/apt/archives'
SERVICE = '''[Unit]
DefaultDependencies=no
Requires=sysinit.target
After=sysinit.target
SuccessAction=exit-force
FailureAction=exit-force

[Service]
Type=oneshot
Environment=XDG_CACHE_HOME=/tmp
WorkingDirectory={0}
ExecStart=/bin/sh -ec '. ./service.sh >service.log 2>>service-errors.log'
'''
FUNCTIONS = f'''
    install() {{
       dpkg --install {PACKAGE}
       rubus-default on
    }}
    renderer() {{
       wflinfo --platform ${{1:-surfaceless_egl}} --api gles2 |
          grep 'renderer string'
    }}
    # await SECONDS COMMAND...
    await() {{
       tries=$(($1 * 20)); shift
       until "$@"; do [ $((tries -= 1)) -gt 0 ]; sleep 0.05; done
    }}
    start_seatd() {{
       SEATD_VTBOUND=0 seatd "$@" >/dev/null 2>&1 &
       await 10 test -e /run/seatd.sock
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
    # change_window PLATFORM: the screen, and what the client expects on it.
    change_window() {{
       {ARM64}/tests/gl/window_client $1 &
       await 30 test -e window.ppm
       sleep 0.5
       mv window.ppm $1-expected.ppm
       rubus-screenshot $1.ppm
       kill $!
    }}
    CRATE='--fullscreen --swap-mode fifo --benchmark texture:duration=600'
'''


def original_state(path):
    if path.is_symlink():
        return str(path.readlink())
    if path.is_file():
        return hashlib.md5(path.read_bytes()).hexdigest()
    return 'd' if path.is_dir() else None


class PackageTest(GuestTest):
    def boot(self, script, **options):
        return super().boot(FUNCTIONS + script, driver='system', **options)

    def picture(self, name):
        return read_ppm(self.folder / f'{name}.ppm')

    def log(self, name):
        return (self.folder / f'{name}.log').read_text(errors='replace')

    def boot_installed(self, script):
        """Installing is slow, so the tests share copies of one disk."""
        disk = self.folder / 'disk.img'
        with INSTALLED.with_suffix('.lock').open('w') as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not INSTALLED.exists() or INSTALLED.stat().st_mtime < max(
                    PACKAGE.stat().st_mtime, vm_guest.TREE.stat().st_mtime):
                self.boot('install', disk=disk)
                disk.replace(INSTALLED)
        run(['cp', '--sparse=always', INSTALLED, disk])
        text = self.boot('rubus-default boot\n' + script, disk=disk)
        disk.unlink()
        return text


class ScreenTest(PackageTest):
    def assert_crate(self, name):
        self.assert_grey_crate(name)
        self.assertIn(RUBUS, self.log('client'))

    def assert_grey_crate(self, name):
        """glmark2's grey crate, on black."""
        picture = self.picture(name)
        self.assertGreater(picture.share(
            lambda *color: 16 < min(color) > max(color) - 16), 0.05)
        self.assertGreater(len(set(picture.colors())), 100)
        self.assertGreater(picture.share(lambda *color: max(color) == 0), 0.3)

    def assert_gears(self, name):
        self.assert_three_gears(name)
        self.assertIn(RUBUS, self.log('client'))

    def assert_three_gears(self, name):
        picture = self.picture(name)
        for channel in range(3):
            self.assertGreater(picture.share(
                lambda *color: color[channel] > 100 and
                2 * color[channel] > sum(color) * 1.2), 0.005)

    def assert_changed_window(self, platform):
        self.assertTrue(self.picture(platform).shows(
            self.picture(f'{platform}-expected')), platform)


class WindowSystems(ScreenTest):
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
        # Weston's --log appends, and 9P loses such lines while grep reads.
        self.boot_installed('''
            mkdir /tmp/.X11-unix
            start_seatd
            weston --drm-device=card0 --continue-without-input \\
               --config=$PWD/weston.ini --xwayland --socket=screen \\
               2>server.log &
            await 15 grep -qs 'xserver listening' server.log
            export WAYLAND_DISPLAY=screen
            glmark2-es2-wayland $CRATE >client.log 2>&1 &
            photograph crate
            kill $!
            DISPLAY=:0 stdbuf -oL glxgears -info >gears.log 2>&1 &
            await 15 grep -q GL_RENDERER gears.log
            photograph gears 30
            kill $!
            change_window wayland
            DISPLAY=:0 change_window x11
        ''')
        self.assertIn(RUBUS, self.log('server'))
        self.assertIn(RUBUS, self.log('gears'))
        self.assert_crate('crate')
        self.assert_changed_window('wayland')
        self.assert_changed_window('x11')
        self.assert_gears('gears')
        # Xwayland composites the window's grey frame from textures.
        self.assertGreater(self.picture('gears').share(
            lambda *color: min(color) == max(color) > 160), 0.02)

    def test_wlroots_composites_a_wayland_client(self):
        self.boot_installed('''
            # cage refuses to run as root.
            chmod 711 /run; chmod 666 /dev/dri/*
            start_seatd -u nobody
            export WLR_BACKENDS=drm WLR_DRM_DEVICES=/dev/dri/card0
            XDG_RUNTIME_DIR=/tmp setpriv --reuid=nobody --regid=nogroup \\
               --clear-groups cage -- glmark2-es2-wayland $CRATE \\
               >client.log 2>&1 &
            await 15 grep -qs GL_RENDERER client.log
            photograph crate
        ''')
        self.assert_crate('crate')

    def test_xorg_shows_a_glx_client(self):
        self.boot_installed(START_XORG + '''
            stdbuf -oL glxgears -info -geometry 480x480+160+0 \\
               >client.log 2>&1 &
            await 15 grep -q GL_RENDERER client.log
            photograph gears
            kill $!
            change_window x11
        ''')
        self.assertIn(f'glamor X acceleration enabled on {RUBUS}',
                      self.log('server'))
        self.assert_gears('gears')
        self.assert_changed_window('x11')

    def test_xorg_shares_a_new_pixmap_with_its_contents(self):
        self.assert_tap_passes(self.boot_installed(
            START_XORG + f'chrt --fifo 1 {ARM64}/tests/vm/pixmap_client'))


class RaspberryPiDesktop(ScreenTest):
    def start_labwc(self, renderer):
        (self.folder / 'rc.xml').write_text(
            '<labwc_config><windowRules><windowRule identifier="*" '
            'serverDecoration="no"/></windowRules></labwc_config>')
        return f'''
            mkdir -m 1777 /tmp/.X11-unix
            start_seatd
            WLR_BACKENDS=drm WLR_DRM_DEVICES=/dev/dri/card0 \\
               WLR_RENDERER={renderer} labwc --verbose --config-dir $PWD \\
               --startup 'touch /tmp/started' >server.log 2>&1 &
            await 30 test -e /tmp/started
            export WAYLAND_DISPLAY=wayland-0 DISPLAY=:0
        '''

    def assert_filtered_window(self, name):
        """wlroots samples a window with bilinear filtering, and the GPU's
        interpolation is not exact, so a pixel beside an edge may be off."""
        screen, window = self.picture(name), self.picture(f'{name}-expected')
        corner = screen.data.index(window.data[:3 * 8])
        size = 3 * window.width
        for y in range(window.height):
            start = corner + 3 * screen.width * y
            pairs = zip(screen.data[start:start + size],
                        window.data[y * size:(y + 1) * size])
            self.assertLessEqual(max(abs(a - b) for a, b in pairs), 2, y)

    def test_labwc_on_gles2_composites_wayland_and_xwayland_clients(self):
        self.boot_installed(self.start_labwc('gles2') + '''
            change_window wayland
            stdbuf -oL glxgears -info >client.log 2>&1 &
            await 15 grep -q GL_RENDERER client.log
            photograph gears 30
        ''')
        self.assertIn(f'GL renderer: {RUBUS}', self.log('server'))
        self.assert_filtered_window('wayland')
        self.assert_gears('gears')

    def test_labwc_on_pixman_shows_wayland_and_xwayland_clients(self):
        """Debian's labwc takes no GPU buffers on pixman, so its clients draw
        in software, as they do on the system's Mesa."""
        self.boot_installed(self.start_labwc('pixman') + '''
            lights_up() {
               for try in $(seq 20); do sleep 1; is_lit && return; done
            }
            glmark2-es2-wayland $CRATE >crate.log 2>&1 &
            lights_up
            rubus-screenshot wayland.ppm
            kill $!
            while is_lit; do sleep 0.1; done
            stdbuf -oL glxgears -info >client.log 2>&1 &
            lights_up
            rubus-screenshot x11.ppm
        ''')
        self.assertIn('pixman renderer', self.log('server'))
        self.assertIn('llvmpipe', self.log('client'))
        self.assert_grey_crate('wayland')
        self.assert_three_gears('x11')

    def test_kept_maps_and_a_camera_stream_reach_the_screen(self):
        client = ARM64 / 'tests/vm/screen_client'
        self.assert_tap_passes(self.boot_installed(f'''
            {client} a_camera_streams_through_a_ring_of_dmabufs
            {client} the_gpu_samples_each_frame_written_through_a_kept_map
            {client} a_kept_map_reads_each_frame_that_the_gpu_draws
        '''))

    def test_sdl_2_draws_on_kms(self):
        # The display's driver in Linux 6.1 refuses SDL's ARGB buffers, from
        # any GL driver.
        option = '--read-back' * (LINUX == '6.1')
        self.assertIn(RUBUS, self.boot_installed(
            f'SDL_VIDEODRIVER=kmsdrm python3 {sdl_client.__file__} {option}'))
        for number, (left, right) in enumerate(sdl_client.FRAMES):
            self.assertTrue(self.picture(f'sdl-{number}').colors() ==
                            ([left] * 400 + [right] * 400) * 480, number)


class SystemMesa(PackageTest):
    def test_software_gl_is_the_systems_llvmpipe(self):
        text = self.boot_installed(START_XORG + '''
            export WAFFLE_GBM_DEVICE=/dev/dri/card0
            for software in 0 1; do
               for platform in surfaceless_egl gbm glx x11_egl; do
                  LIBGL_ALWAYS_SOFTWARE=$software \\
                     GBM_ALWAYS_SOFTWARE=$software renderer $platform
               done
            done
        ''')
        self.assertEqual(re.findall(r'string: (llvmpipe|.*)', text),
                         [RUBUS] * 4 + ['llvmpipe'] * 4)

    def test_one_command_runs_a_program_without_rubus(self):
        self.assertRegex(
            self.boot_installed('rubus-default without rubus-info'),
            r'(?m)^gl_renderer +VC4 V3D 2.1$')

    def test_the_systems_drirc_files_apply(self):
        text = self.boot_installed('''
            for file in /usr/share/drirc.d/90-test.conf /etc/drirc; do
               echo "<driconf><device><application name='all'>
                  <option name='force_gl_renderer' value='$file'/>
                  </application></device></driconf>" >$file
               renderer
            done
        ''')
        self.assertEqual(re.findall(r'string: (.*)', text),
                         ['/usr/share/drirc.d/90-test.conf', '/etc/drirc'])


class BoardCheck(PackageTest):
    is_long = True

    def test_rubus_check_passes(self):
        self.assertRegex(self.boot_installed('rubus-check'),
                         r'(?m)^0 parts failed')
        report = (self.folder / 'rubus-report.txt').read_text()
        self.assertIn('device hw', report)
        self.assert_tap_passes(report)
        self.assertRegex(report, r'(?m)^[1-9]\d+ passed, 0 failed$')
        self.assertGreater(self.outcome.jobs, 100)


class DefaultDriver(PackageTest):
    is_long = True

    def start(self, script, **options):
        """Boot one disk again and again, each time through systemd. It
        leaves out Debian's own services, which take minutes here."""
        (self.folder / 'service.sh').write_text(FUNCTIONS + script)
        (self.folder / 'test.service').write_text(SERVICE.format(self.folder))
        self.boot('''
            echo 0123456789abcdef0123456789abcdef >/etc/machine-id
            mkdir /run/units
            cp test.service /lib/systemd/system/sysinit.target /run/units
            export SYSTEMD_UNIT_PATH=/run/units:/etc/systemd/system
            export SYSTEMD_GENERATOR_PATH=/run/none
            container=other unshare --pid --fork --mount-proc \\
               /lib/systemd/systemd --unit=test.service
        ''', disk=self.folder / 'disk.img', **options)
        return self.log('service')

    def changes(self):
        """How the disk differs from Debian's packages, but for dpkg's own
        records. The disk holds only what the guest has written."""
        listing = self.boot('''
            mkdir /tmp/disk; mount /dev/vda /tmp/disk; cd /tmp/disk/upper
            find * -path var -prune -o -printf '%p %y %l\\n'
            find * -path var -prune -o -type f -exec md5sum {} +
        ''', disk=self.folder / 'disk.img')
        sums = {name: digest for digest, name in
                re.findall(r'(?m)^(\w{32})  (.*)$', listing)}
        found = {name: sums.get(name, link or kind) for name, kind, link in
                 re.findall(r'(?m)^(\S+) (\w) (.*)$', listing)}
        return {name: state for name, state in found.items()
                if state != original_state(vm_guest.TREE / name)}

    def test_the_choice_lasts_follows_the_hardware_and_can_be_removed(self):
        # This sets up the trigger that runs ldconfig for other packages.
        own = self.start(f'dpkg --install {ARCHIVES}/libc-bin_* >&2; renderer')
        self.assertRegex(own, r'renderer string: VC4 V3D 2.1$')
        before = self.changes()

        self.assertIn(RUBUS, self.start('install; renderer'))
        self.assertIn('etc/ld.so.conf.d/00-rubus.conf', self.changes())

        again = self.start(f'''
            renderer
            dpkg --install {ARCHIVES}/*mesa* {ARCHIVES}/libgbm1_*
            renderer
        ''')
        self.assertIn('Processing triggers for libc-bin', again)
        self.assertEqual(again.count(RUBUS), 2)

        self.assertIn('llvmpipe', self.start('renderer', gpu=False))
        self.assertRegex(self.start('renderer; dpkg --purge rubus; renderer'),
                         rf'(?s){re.escape(RUBUS)}.*{own}')
        self.assertEqual(self.changes(), before)
        (self.folder / 'disk.img').unlink()
