# SPDX-License-Identifier: MIT
"""The command line of ./dev."""

import argparse
import os
import sys
from pathlib import Path

from . import (cross, demo, desktop, fuzz, package, prerequisites, programs,
               testing, vm)
from .build import build
from .lint import lint
from .project import BUILD, PYTHON, ROOT, DevError

# These have command lines of their own.
DELEGATED = {
    'piglit': ('run a piglit profile against its expected results',
               prerequisites.PIGLIT, ['all']),
    'deqp': ("run a build of Khronos's dEQP against its expected results",
             (), ['stage-only']),
    'bench': ('measure rubus beside stock vc4', prerequisites.BENCH,
              ['all', 'tests/bench/workloads']),
    'programs': ("compare Debian 13's ES 3 and GL 3 programs with llvmpipe",
                 programs.NEEDS, ['stage-only']),
}


def package_kind(name: str) -> str:
    if name not in package.KINDS:
        raise argparse.ArgumentTypeError(
            f'"{name}" is none of ' + ', '.join(package.KINDS))
    return name


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog='./dev', description='Set up, build, test and run rubus. Each '
        'command but `run` and `compare` first installs what it lacks, and '
        'says what.',
        epilog='With --asserts before it, a command uses build/asserts, where '
        'assertions and NIR validation are on. `test` always does.')
    commands = parser.add_subparsers(dest='command', metavar='COMMAND')
    commands.add_parser(
        'demo', help='draw two scenes to PNGs, then show the error flags'
    ).add_argument('--output', type=Path, default=BUILD / 'demo.png',
                   metavar='FILE', help='the first picture (build/demo.png). '
                   'The one of OpenGL ES 3.0 has -es3 added to its name')
    tests = commands.add_parser('test', help='run the linters and tests')
    tests.add_argument('--only', action='append', choices=testing.STAGES,
                       help='run this stage alone; may be repeated')
    tests.add_argument('--vm', action='store_true', help='run the tests on a '
                       'real kernel under QEMU, in place of the others')
    vm.add_kernel_argument(tests)
    vm.add_arguments(commands.add_parser(
        'vm', help='run a command on a real arm64 kernel, under QEMU'))
    commands.add_parser('build', help='build everything')
    commands.add_parser('run', help='rubus-run, from the build tree')
    for name, (summary, _, _) in DELEGATED.items():
        commands.add_parser(name, help=summary)
    commands.add_parser('compare', help='compare two runs of piglit or dEQP')
    commands.add_parser('lint', help='run the linters').add_argument(
        'paths', nargs='*', type=Path, metavar='PATH',
        help='files or folders (the whole project)')
    commands.add_parser(
        'package', help='make packages in build/packages'
    ).add_argument('kinds', nargs='*', metavar='KIND', type=package_kind,
                   help=', '.join(package.KINDS) + ' (all but armv6)')
    commands.add_parser(
        'cross', help='run the unit tests as Arm code, under qemu-user'
    ).add_argument('target', choices=cross.TARGETS)
    windows = commands.add_parser(
        'desktop', help='run a command under simulated Weston and Xwayland')
    windows.add_argument('--driver', choices=('rubus', 'vc4'), default='rubus')
    windows.add_argument('--no-x11', dest='x11', action='store_false',
                         help='leave out Xwayland, which fills the screen')
    windows.add_argument('--screenshot', type=Path, metavar='FILE',
                         help='save the screen as PNG, then stop the command')
    windows.add_argument('--after', type=float, default=5, metavar='SECONDS',
                         help='when to take the screenshot (5)')
    windows.add_argument('program', nargs='+', metavar='COMMAND')
    fuzzing = commands.add_parser('fuzz', help='run libFuzzer on a parser')
    fuzzing.add_argument('name', choices=fuzz.names())
    fuzzing.add_argument('--seconds', type=int, default=600)
    commands.add_parser('help', help='show this list')
    return parser


def delegate(command: str, arguments: list[str]) -> None:
    if not {'-h', '--help'} & set(arguments):
        _, needs, targets = DELEGATED[command]
        build(needs, targets)
        if command == 'programs':
            os.execvp('bwrap', programs.command(arguments))
    os.execv(PYTHON, [PYTHON, '-m', f'rubus_{command}', '--build', str(BUILD),
                      *arguments])


def dispatch(argv: list[str]) -> int:
    if argv and argv[0] in DELEGATED:
        delegate(argv[0], argv[1:])
    if argv[:1] == ['compare']:
        os.execv(PYTHON, [PYTHON, '-m', 'rubus_compare', *argv[1:]])

    parser = make_parser()
    args = parser.parse_args(argv)
    if args.command == 'demo':
        build(targets=demo.TARGETS)
        demo.demo(args.output)
    elif args.command == 'vm':
        return vm.main(args)
    elif args.command == 'test' and args.vm:
        if args.linux:
            os.environ[vm.KERNEL_VARIABLE] = args.linux
        os.execv(PYTHON, [PYTHON, str(ROOT / 'tests/vm/run_all.py')])
    elif args.command == 'test' and args.linux:
        parser.error('--linux needs --vm')
    elif args.command == 'test':
        build([*prerequisites.LINT, *prerequisites.PIGLIT, *desktop.NEEDS,
               *prerequisites.BROWSER,
               *prerequisites.programs('valgrind')])
        return testing.test(args.only or list(testing.STAGES))
    elif args.command == 'build':
        build()
    elif args.command == 'package':
        package.package(args.kinds or package.DEFAULT_KINDS)
    elif args.command == 'cross':
        folder = cross.build(args.target, cross.unit_tests(args.target))
        tally = testing.meson_tests(folder, ['--suite', 'rubus:unit',
                                             '--timeout-multiplier', '10'])
        print(tally)
        return 1 if tally.failed else 0
    elif args.command == 'desktop':
        build(desktop.NEEDS, ['stage-only'])
        return desktop.desktop_command(args.program, args.driver, args.x11,
                                       args.screenshot, args.after)
    elif args.command == 'fuzz':
        build(fuzz.NEEDS, fuzz.TARGETS)
        fuzz.fuzz(args.name, args.seconds)
    elif args.command == 'lint':
        prerequisites.install(prerequisites.LINT)
        return 0 if all(lint(args.paths).values()) else 1
    else:
        parser.print_help()
        return 0 if args.command == 'help' else 2
    return 0


def main() -> int:
    try:
        return dispatch(sys.argv[1:])
    except DevError as error:
        print(f'dev: {error}', file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == '__main__':
    sys.exit(main())
