# SPDX-License-Identifier: MIT
"""./dev demo: two pictures, then failures and the flags that they set."""

from pathlib import Path

from .project import BUILD, RUBUS_RUN, run, say

TARGETS = ['stage-only', 'tests/demo/scene', 'tests/demo/lanterns',
           'tests/demo/flags']


def has_board() -> bool:
    """Whether Linux offers a render node of a VideoCore IV."""
    nodes = Path('/sys/class/drm').glob('renderD*/device/driver')
    return any(node.resolve().name == 'vc4-drm' for node in nodes)


def demo(picture: Path) -> None:
    board = has_board()
    say('drawing on ' + ("this machine's VideoCore IV" if board else
                         'the simulator, as this machine has no VideoCore IV'))
    device = ['--device', 'hw'] if board else ['--device', 'sim', '--strict']
    run([RUBUS_RUN, *device, '--', BUILD / 'tests/demo/scene',
         picture.resolve()])
    run([RUBUS_RUN, *device, '--', BUILD / 'tests/demo/lanterns',
         picture.resolve().with_stem(picture.stem + '-es3')])

    say('provoking failures on the simulator, which refuses the first job')
    run([RUBUS_RUN, '--fault', 'reject@1', '--strict', '--',
         BUILD / 'tests/demo/flags'])
