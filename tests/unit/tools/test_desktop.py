# SPDX-License-Identifier: MIT
"""A compositor, an X server and their clients, each on a shim of its own."""

import subprocess
import sys
import time

from png_reader import read_png
from ppm import Picture, read_ppm
from tool_case import BUILD, ROOT, SHADER_RUNNER, ToolCase, main

sys.path.insert(0, str(ROOT / 'scripts'))
from rubus_dev.desktop import running  # noqa: E402

UPPER, LOWER = b'\xff\x33\x00\xff', b'\x00\x33\xff\xff'
TWO_BANDS = '''[require]
GLSL >= 1.10
[vertex shader passthrough]
[fragment shader]
uniform vec4 color;
void main() { gl_FragColor = color; }
[test]
uniform vec4 color 0 0.2 1 1
draw rect -1 -1 2 2
uniform vec4 color 1 0.2 0 1
draw rect -1 0.6 2 0.4
'''


def bands(path):
    """For each colour, how many whole rows the window has, and the first."""
    rows = read_png(path)
    found = [[y for y, row in enumerate(rows) if row.count(color) == 250]
             for color in (UPPER, LOWER)]
    return [(len(ys), ys[0] - found[0][0]) for ys in found if all(found)]


def shows_the_clients_picture(path):
    saved = path.with_name('window.ppm')
    if not saved.exists():
        return False
    rows = read_png(path)
    data = b''.join(pixel[:3] for row in rows for pixel in row)
    return Picture(len(rows[0]), len(rows), data).shows(read_ppm(saved))


class Windows(ToolCase):
    def watch(self, platform, client_words, look, expected):
        """Run a client until `look` finds what is expected on the screen."""
        run = ['rubus-run', '--strict', '--']
        picture = self.folder / 'screen.png'

        with running(run, self.env, x11=platform != 'wayland') as desktop, \
                subprocess.Popen(
                    ['rubus-run', '--device', 'sim', *client_words],
                    env=desktop.env | {'PIGLIT_PLATFORM': platform},
                    cwd=self.folder, stdout=subprocess.DEVNULL) as client:
            found = None
            deadline = time.monotonic() + 60
            while (found != expected and time.monotonic() < deadline and
                   client.poll() is None):
                time.sleep(0.5)
                desktop.screenshot(picture)
                found = look(picture)
            client.kill()
            self.assertIn('GL renderer: VC4 V3D 2.1 (rubus)',
                          desktop.log('weston'))
        self.assertEqual(found, expected)

    def check_window(self, platform, client_driver='rubus'):
        (self.folder / 't.shader_test').write_text(TWO_BANDS)
        self.watch(platform,
                   ['--driver', client_driver, SHADER_RUNNER, 't.shader_test'],
                   bands, [(50, 0), (200, 50)])

    def check_changing_window(self, platform):
        self.watch(platform,
                   ['--strict', BUILD / 'tests/gl/window_client', platform],
                   shows_the_clients_picture, True)

    def test_a_wayland_window_is_resized_and_updated_in_parts(self):
        self.check_changing_window('wayland')

    def test_an_x11_window_is_resized_and_updated_in_parts(self):
        self.check_changing_window('x11')

    def test_a_wayland_client(self):
        self.check_window('wayland')

    def test_stock_vc4s_buffers_are_composited(self):
        self.check_window('wayland', client_driver='vc4')

    def test_a_glx_client(self):
        self.check_window('glx')

    def test_an_egl_client_on_x11(self):
        self.check_window('x11_egl')


if __name__ == '__main__':
    main()
