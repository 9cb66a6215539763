# SPDX-License-Identifier: MIT
"""The programs, and how to make each fill the screen with a still picture."""

import hashlib
from dataclasses import dataclass, field

from rubus_dev.project import ROOT

SCENES = ROOT / 'tests/programs'
WIDTH, HEIGHT = 1280, 720


@dataclass(frozen=True)
class Program:
    command: list[str]
    # Its output must match this, or it may have fallen back to an older API.
    proof: str = ''
    env: dict[str, str] = field(default_factory=dict)
    x11: bool = False
    # Whether Weston is under test, and the command only gives it a window.
    tests_weston: bool = False
    # Whether rubus's own driconf entry must give it its version of OpenGL.
    has_entry: bool = False
    # The share of the screen that may differ from llvmpipe's.
    allowance: float = 0.001
    # Rows where GL leaves the picture to the driver. They are not compared.
    free_rows: tuple[int, ...] = field(default=(), repr=False)


def scenes_digest() -> str:
    return hashlib.sha256(b''.join(
        file.read_bytes() for file in sorted(SCENES.rglob('*'))
        if file.is_file())).hexdigest()


def gtk(*command: str) -> Program:
    return Program(list(command), r"Using renderer 'GskGLRenderer'", {
        'GSK_RENDERER': 'ngl', 'GSK_DEBUG': 'renderer', 'GTK_A11Y': 'none',
        'GTK_THEME': 'Default', 'GSETTINGS_BACKEND': 'memory',
        'XDG_CONFIG_DIRS': str(SCENES)})


def godot(scene: str, allowance: float) -> Program:
    return Program(
        ['godot3-runner', '--path', str(SCENES / 'godot'), '--video-driver',
         'GLES3', '--audio-driver', 'Dummy', '--position', '0,0',
         '--resolution', f'{WIDTH}x{HEIGHT}', scene],
        r'OpenGL ES 3\.0 Renderer', x11=True, has_entry=True,
        allowance=allowance)


TEXT = ['sh', str(SCENES / 'text.sh')]
PROGRAMS = {
    'gtk4-widget-factory': gtk('gtk4-widget-factory'),
    'gtk4-demo': gtk('gtk4-demo'),
    'kitty': Program(['kitty', '--config=NONE', '--debug-rendering', *TEXT],
                     r"GL version string: '3\.[1-3] \(Core", has_entry=True),
    'alacritty': Program(['alacritty', '-v', '--command', *TEXT],
                         r'Using OpenGL 3\.3 renderer'),
    'mpv': Program(
        ['mpv', '--no-config', '--profile=gpu-hq', '--vo=gpu',
         '--gpu-api=opengl', '--gpu-context=wayland', '--pause', '--osc=no',
         '--osd-level=0', '--msg-level=vo=v',
         'av://lavfi:testsrc2=size=640x360,format=yuv420p'],
        r'Detected desktop OpenGL 3\.3'),
    'godot-2d': godot('flat.tscn', 0.005),
    'godot-3d': godot('lit.tscn', 0.01),
    'supertux': Program(
        ['supertux2', '--verbose', '--renderer', 'opengl', '--disable-sound',
         '--disable-music', '--geometry', f'{WIDTH}x{HEIGHT}', '--edit-level',
         'levels/world1/welcome_antarctica.stl'],
        r'OpenGL: 3\.3 \(Core',
        {'SDL_VIDEODRIVER': 'wayland', 'ALSOFT_DRIVERS': 'null'},
        # The edges of the grid's lines pass through the centres of pixels.
        free_rows=tuple(y for y in range(HEIGHT) if y % 32 in (15, 16, 17))),
    'weston': Program(['weston-terminal', '--shell', str(SCENES / 'text.sh')],
                      r'GL version: OpenGL ES 3\.0', tests_weston=True),
}

# These can use ES 2.0 too. Each draws a set amount, and then stands still.
PAGE = (SCENES / 'tiles.html').as_uri()
TWO_PATHS = {
    'weston': PROGRAMS['weston'],
    'qt-quick': Program(
        ['/usr/lib/qt6/bin/qml', '--gles', str(SCENES / 'list.qml')],
        env={'QT_QPA_PLATFORM': 'wayland'}),
    'kodi': Program(['kodi', '--windowing=wayland']),
    # The browsers' own sandboxes would hide the shim from their GPU processes.
    'chromium': Program(
        ['chromium', '--ozone-platform=wayland', '--kiosk', '--no-sandbox',
         '--no-zygote', '--test-type', '--no-first-run',
         '--ignore-gpu-blocklist',
         '--use-angle=gles-egl', '--disable-background-networking',
         '--disable-component-update', '--disable-sync', PAGE]),
    'firefox': Program(['firefox-esr', '--kiosk', PAGE], env={
        'MOZ_ENABLE_WAYLAND': '1', 'MOZ_DISABLE_CONTENT_SANDBOX': '1'}),
}
