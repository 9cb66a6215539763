# SPDX-License-Identifier: MIT
"""The programs, their packages, and how to make each one show its scene."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Mapping

from rubus_piglit.profile import ROOT

SCENES = ROOT / 'tests/bench/programs/scenes'
# Counts are exact, so a few frames are enough.
STEADY_FRAMES = 3


@dataclass(frozen=True)
class Program:
    name: str
    packages: tuple[str, ...]
    # Runs in a scratch folder that is HOME, and holds a copy of its scene.
    command: tuple[str, ...]
    # Frames count from 1. Start-up ends with the first that shows the scene,
    # and the steady ones follow the last of the warm-up.
    first_frame: int = 1
    warm_up: int = 5
    env: Mapping[str, str] = field(default_factory=dict)
    prepare: Callable[[Path], None] | None = None
    api: str = 'gl'  # apitrace's name for GLX, or egl
    # For a compositor, which runs live: its fixed client.
    client: str | None = None
    # What stock vc4 draws wrongly. That keeps the program out of the means.
    stock_fault: str | None = None

    @property
    def scene(self) -> str:
        """Its folder under SCENES, if it has one."""
        return self.name.partition('-')[0]

    @property
    def last_steady(self) -> int:
        return self.warm_up + STEADY_FRAMES

    @property
    def last_frame(self) -> int:
        """Two more frames give pictures, whose readback must not count."""
        return self.last_steady + 2


def write_neverball(home: Path) -> None:
    for folder in ('.neverball', '.neverball-dev'):
        (home / folder).mkdir()
        (home / folder / 'neverballrc').write_text(
            'width 800\nheight 600\nfullscreen 0\nplayer bench\n')


def write_game_boy(home: Path) -> None:
    """A cartridge that fills video memory with a pattern, and scrolls it."""
    rom = bytearray(0x8000)
    rom[0x100:0x104] = bytes.fromhex('00 c35001')  # jump past the header
    code = bytes.fromhex(
        'af e040 210080'  # turn the display off; start at 0x8000
        '7d ac 22 7c fea0 20f8'  # fill up to 0xa000
        '3ee4 e047 3e91 e040'  # set the palette; turn the display on
        'f044 fe90 20fa'  # wait for line 144
        'f043 3c e043'  # scroll by one
        'f044 b7 20fb 18ee')  # wait for line 0, and repeat
    rom[0x150:0x150 + len(code)] = code
    (home / 'scroll.gb').write_bytes(rom)
    for core in Path('/usr/lib').glob('*/libretro/gambatte_libretro.so'):
        (home / 'gambatte.so').symlink_to(core)
    (home / 'retroarch.cfg').write_text(
        'audio_driver = "null"\nvideo_scale = "4"\nui_companion_enable = '
        '"false"\nmenu_show_load_content_animation = "false"\n'
        'suspend_screensaver_enable = "false"\n')


def write_supertux(home: Path) -> None:
    """A level with nothing to collect, which starts without a title page."""
    def tile(x: int, y: int) -> int:
        depth = y - (20 - x // 5 % 3 * 2)
        if depth < 0:
            return 78 if y == 11 and x % 7 < 3 else 0
        return (8, 14, 11)[min(depth, 2)]

    tiles = ' '.join(str(tile(x, y)) for y in range(25) for x in range(50))
    things = ''.join(f'({kind} (x {260 + 110 * i}) (y 320))' for i, kind in
                     enumerate(('trampoline', 'rock', 'firefly') * 3))
    (home / 'level.stl').write_text(f"""(supertux-level (version 3)
(name "Bench") (sector (name "main") (camera (mode "normal"))
 (background (speed 0.5) (image "images/background/arctis2.png"))
 (spawnpoint (name "main") (x 100) (y 560)) (particles-snow) {things}
 (tilemap (solid #t) (width 50) (height 25) (tiles {tiles}))))""")


def write_sway(home: Path) -> None:
    (home / 'sway.conf').write_text(
        'output HEADLESS-1 resolution 1920x1080\nxwayland disable\n'
        'swaybg_command -\ndefault_floating_border pixel 2\n')


def _screen_saver(name: str, package: str,
                  stock_fault: str | None = None) -> Program:
    return Program(name, (package,), (f'/usr/libexec/xscreensaver/{name}',
                                      '-geometry', '800x600'), api='egl',
                   stock_fault=stock_fault)


def _godot(name: str, *options: str) -> Program:
    return Program(name, ('godot3',), (
        'godot3', '--audio-driver', 'Dummy', '--path', 'godot', *options),
        first_frame=2, warm_up=7)


PROGRAMS = (
    Program('neverball', ('neverball',), ('/usr/games/neverball',),
            warm_up=8, prepare=write_neverball),
    Program('love', ('love',), ('love', 'love')),
    Program('qt-quick', ('qmlscene', 'qml-module-qtquick2',
                         'qml-module-qtquick-window2',
                         'qml-module-qtquick-controls2'),
            ('/usr/lib/qt5/bin/qmlscene', 'qt/settings.qml')),
    Program('gtk4', ('python3-gi', 'gir1.2-gtk-4.0'),
            ('/usr/bin/python3', 'gtk4/folders.py'), warm_up=14,
            # apitrace cannot replay a swap with damage, which EGL would get.
            env={'GTK_A11Y': 'none', 'GDK_DEBUG': 'gl-glx,gl-gles',
                 'GDK_DISABLE': 'egl'}),
    Program('retroarch', ('retroarch', 'libretro-gambatte'),
            ('retroarch', '-c', 'retroarch.cfg', '-L', './gambatte.so',
             'scroll.gb'), warm_up=12, prepare=write_game_boy),
    Program('mpv', ('mpv',),
            ('mpv', '--no-config', '--geometry=800x450', '--framedrop=no',
             'av://lavfi:testsrc2=size=1280x720'), api='egl'),
    _godot('godot-light'),
    _godot('godot-heavy', '--heavy'),
    Program('supertux', ('supertux',),
            ('/usr/games/supertux2', '--renderer', 'sdl', '--window',
             '--geometry', '800x600', '--disable-sound', '--disable-music',
             'level.stl'), warm_up=12, prepare=write_supertux),
    Program('openarena', ('openarena',),
            ('/usr/games/openarena', '+set', 'r_mode', '4', '+set',
             'r_fullscreen', '0', '+set', 's_initsound', '0', '+set',
             'net_enabled', '0', '+set', 'cl_renderer', 'opengl1',
             '+devmap', 'aggressor'), first_frame=28, warm_up=40),
    _screen_saver('atlantis', 'xscreensaver-gl-extra'),
    _screen_saver('moebius', 'xscreensaver-gl',
                  'stock vc4 fills its wireframe'),
    Program('sway', ('sway', 'grim'), ('sway', '-c', 'sway.conf'), warm_up=6,
            prepare=write_sway, client='wayland_terminal',
            env={'WLR_BACKENDS': 'headless', 'WLR_RENDERER': 'gles2',
                 'WLR_RENDER_DRM_DEVICE': '/dev/dri/renderD128',
                 'WLR_LIBINPUT_NO_DEVICES': '1'}),
    Program('xwayland', ('xwayland', 'x11-apps'),
            ('Xwayland', '-nolisten', 'tcp', '-noreset'),
            client='x11_terminal'),
)
