# SPDX-License-Identifier: MIT
"""Run Debian 13's programs on the simulator, under Weston, and compare each
picture with llvmpipe's."""

import argparse
import json
import os
import re
import shutil
import sys
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Iterable

from rubus_dev.project import ROOT, DevError

from . import session, two_paths
from .catalog import PROGRAMS, TWO_PATHS, Program, scenes_digest
from .picture import MIN_DETAIL, Picture, Reference

FORMAT_VERSION = 1
# llvmpipe's picture is ready once this many screenshots in a row are alike.
STILL_SHOTS = 8
# The share of the screen that animations may hide from the comparison.
MAX_MOVING = 0.02
# A wrong picture is final once this many screenshots in a row show it.
WRONG_SHOTS = 30

# llvmpipe offers rubus's versions, so that a program takes the same path.
LLVMPIPE = {
    'LIBGL_ALWAYS_SOFTWARE': '1', 'GALLIUM_DRIVER': 'llvmpipe',
    'MESA_GL_VERSION_OVERRIDE': '3.3', 'MESA_GLSL_VERSION_OVERRIDE': '330',
    'MESA_GLES_VERSION_OVERRIDE': '3.0'}
VERSION_3 = {'rubus_max_es_version': '3.0', 'rubus_max_gl_version': '3.3'}


@dataclass
class Result:
    faults: list[str] = field(default_factory=list)
    wrong_share: float = 1
    frames: int = 0
    jobs_per_frame: float = 0
    cycles_per_frame: float = 0
    peak_cma_bytes: int = 0


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog='./dev programs', description=__doc__,
        epilog='Status: 0 all are right, 1 one is not, 2 could not run.')
    add = parser.add_argument
    add('names', nargs='*', metavar='NAME',
        help=', '.join(PROGRAMS) + ' (all)')
    add('--cma', default='256M', metavar='SIZE',
        help="the program's GPU memory (%(default)s)")
    add('--timeout', type=float, default=600, metavar='SECONDS',
        help='how long to wait for each picture (%(default)s)')
    add('--reference-only', action='store_true',
        help="make llvmpipe's pictures again, and run nothing on rubus")
    add('--two-paths', action='store_true',
        help='compare the costs of ES 3.0 and ES 2.0, in programs that can '
        'use either: ' + ', '.join(TWO_PATHS))
    add('--build', type=Path, default=ROOT / 'build', metavar='DIR',
        help='the build tree (build)')
    return parser


def make_reference(program: Program, folder: Path, seconds: float) -> None:
    """Leave llvmpipe's last screenshots in folder/llvmpipe-N.png."""
    shaders = folder / 'shaders'
    shaders.mkdir(parents=True)
    driver = session.Driver(['env', f'MESA_SHADER_CAPTURE_PATH={shaders}'], [],
                            LLVMPIPE)
    shots: list[Picture] = []
    with session.running(program, driver, folder / 'llvmpipe',
                         seconds) as stream:
        for shot in stream:
            shots = [*shots, shot][-STILL_SHOTS:]
            if len(shots) == STILL_SHOTS and shot.detail() >= MIN_DETAIL:
                reference = Reference.of(shots)
                if reference.share(len(reference.moving)) <= MAX_MOVING:
                    break
        else:
            raise DevError('the picture never stood still')
    for number, shot in enumerate(shots):
        shot.write(folder / f'llvmpipe-{number}.png')


def get_reference(program: Program, folder: Path, seconds: float,
                  again: bool) -> Reference:
    stamp = folder / 'program.txt'
    wanted = f'{program!r} {scenes_digest()}'
    if again or not stamp.exists() or stamp.read_text() != wanted:
        shutil.rmtree(folder, ignore_errors=True)
        try:
            make_reference(program, folder, seconds)
        except DevError as error:
            raise DevError(f'on llvmpipe, {error}: see the logs in '
                           f'{folder}') from error
        stamp.write_text(wanted)
    return Reference.of([Picture.read(folder / f'llvmpipe-{number}.png')
                         for number in range(STILL_SHOTS)]
                        ).without_rows(program.free_rows)


def gl_errors(log: str) -> set[str]:
    return set(re.findall(r'error: (GL_\w+ in .*)', log))


def judge_output(program: Program, log: str, reference_log: str) -> list[str]:
    """A GL error that the program makes on llvmpipe too is its own."""
    faults = sorted(gl_errors(log) - gl_errors(reference_log))
    # A slow job is only a warning, and on the simulator means a busy host.
    faults += re.findall(r'(?:rubus-shim|MESA: error): (?!.*slow enough)(.*)',
                         log)
    faults += re.findall(r'rubus: (a fragment shader runs on the CPU.*)', log)
    if not re.search(program.proof, log):
        faults.append(f'its output lacks "{program.proof}"')
    return faults


def add_stats(result: Result, file: Path) -> None:
    stats = json.loads(file.read_text())
    result.frames = sum(frame['swapped'] for frame in stats.get('frames', ()))
    frames = max(result.frames, 1)
    result.jobs_per_frame = (stats['jobs'] - stats['empty_jobs']) / frames
    result.cycles_per_frame = stats['cycles'] / frames
    result.peak_cma_bytes = stats['peak_cma_bytes']
    if not stats['jobs']:
        result.faults.append('it drew nothing on the GPU')
    if errors := stats.get('driver_counts', {}).get('errors'):
        result.faults.append(f'rubus set {errors} error flags')


def await_picture(stream: Iterable[Picture], reference: Reference,
                  allowance: float) -> set[int]:
    """Watch until the picture is right, or stays wrong. Return the pixels
    that are wrong in the last screenshot."""
    wrong: set[int] | None = None
    repeats = 0
    for shot in stream:
        before, wrong = wrong or set(), reference.wrong_pixels(shot)
        alike = reference.share(len(wrong ^ before)) <= allowance
        repeats = repeats + 1 if alike and shot.detail() >= MIN_DETAIL else 0
        if reference.share(len(wrong)) <= allowance or repeats == WRONG_SHOTS:
            break
    if wrong is None:
        raise DevError('the time was up before the first screenshot')
    return wrong


def try_on_rubus(program: Program, reference: Reference, folder: Path,
                 args: argparse.Namespace) -> Result:
    run = [str(args.build / 'stage/bin/rubus-run'), '--strict']
    stats = folder / 'stats.json'
    stats.unlink(missing_ok=True)
    driver = session.Driver(
        [*run, '--cma', args.cma, '--stats', str(stats), '--'], [*run, '--'],
        # Without `errors`, only the first shader on the CPU is announced.
        {'RUBUS_DEBUG': os.environ.get('RUBUS_DEBUG', '') + ',errors',
         **({} if program.has_entry else VERSION_3)})

    result = Result()
    try:
        with session.running(program, driver, folder / 'rubus',
                             args.timeout) as stream:
            wrong = await_picture(stream, reference, program.allowance)
        result.wrong_share = reference.share(len(wrong))
        reference.marked(wrong).write(folder / 'difference.png')
        if result.wrong_share > program.allowance:
            result.faults.append(f'{result.wrong_share:.2%} of the screen '
                                 "differs from llvmpipe's")
    except DevError as error:
        result.faults.append(str(error))
    if not stats.exists():
        raise DevError(f'rubus-run failed: see the logs in {folder}. ' +
                       ' '.join(result.faults))

    result.faults += judge_output(program, (folder / 'rubus.log').read_text(),
                                  (folder / 'llvmpipe.log').read_text())
    add_stats(result, stats)
    return result


def print_result(name: str, result: Result) -> None:
    print(f'{name:<20}{"FAILED" if result.faults else "right":<7}'
          f'{result.wrong_share:>9.3%}{result.frames:>8}'
          f'{result.jobs_per_frame:>12.1f}'
          f'{result.cycles_per_frame / 1e6:>15.2f}'
          f'{result.peak_cma_bytes / (1 << 20):>10.1f}')
    for fault in result.faults:
        print(f'  {fault}')
    sys.stdout.flush()


def compare_paths(args: argparse.Namespace) -> int:
    output = args.build / 'programs/two-paths'
    faults = []
    for name in args.names or TWO_PATHS:
        comparison = two_paths.compare(
            TWO_PATHS[name], args.build / 'stage/bin/rubus-run', output / name,
            args.timeout)
        print(two_paths.describe(name, comparison), flush=True)
        faults += comparison.faults
    print(f'Pictures, logs and counts: {output}')
    return 1 if faults else 0


def run(args: argparse.Namespace) -> int:
    catalog = TWO_PATHS if args.two_paths else PROGRAMS
    if unknown := set(args.names) - catalog.keys():
        raise DevError(f'no program is named "{min(unknown)}": choose from '
                       + ', '.join(catalog))
    if args.two_paths:
        return compare_paths(args)

    output = args.build / 'programs'
    results = {}
    if not args.reference_only:
        print(f'{"":<27}{"differs":>9}{"frames":>8}{"jobs/frame":>12}'
              f'{"Mcycles/frame":>15}{"peak MiB":>10}')
    for name in args.names or PROGRAMS:
        reference = get_reference(PROGRAMS[name], output / name, args.timeout,
                                  args.reference_only)
        if not args.reference_only:
            results[name] = try_on_rubus(PROGRAMS[name], reference,
                                         output / name, args)
            print_result(name, results[name])

    (output / 'programs.json').write_text(json.dumps({
        'version': FORMAT_VERSION,
        'programs': {name: asdict(each) for name, each in results.items()}},
        indent=1) + '\n')
    print(f'Pictures, logs and shaders: {output}')
    return 1 if any(result.faults for result in results.values()) else 0


def main() -> int:
    try:
        return run(make_parser().parse_intermixed_args())
    except (DevError, OSError) as error:
        print(f'programs: {error}', file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == '__main__':
    sys.exit(main())
