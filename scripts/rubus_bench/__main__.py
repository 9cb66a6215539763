# SPDX-License-Identifier: MIT
"""Measure rubus beside stock vc4. Ratios are geometric means of counts."""

import argparse
import json
import os
import signal
import sys
from pathlib import Path

from rubus_dev.project import DevError
from rubus_piglit.options import positive
from rubus_piglit.profile import ROOT
from rubus_piglit.suite import Piglit
from rubus_piglit.textfile import UsageError, compile_pattern

from . import (cpu, detection, es3, filters, frames, glmark2, output, shaders,
               simulator)
from .lab import Lab
from .measure import Report
from .programs import machines
from .programs import report as programs

PARTS = {
    'programs': "every count, for steady frames of Debian's own programs",
    'es3': 'jobs, cycles and memory of programs that stock vc4 cannot run',
    'piglit': "QPU instructions and cycles of piglit's shaders, folding off",
    'glmark2': "the same for glmark2's scenes, with their tile bytes",
    'filters': 'the same for --shaders, each checked against softpipe',
    'validate': "glmark2's own check of each scene, on rubus",
    'frames': 'jobs, waits, tile bytes and memory of six kinds of frame',
    'detection': 'what it costs to find lost jobs, on five kinds of target',
    'draws': 'CPU instructions per draw',
    'transfers': 'CPU instructions for upload and readback',
    'compile': 'CPU instructions to compile, cold and with a warm cache',
    'scaling': 'the same with ten times the draws, textures or programs',
    'simulator': 'CPU time against softpipe; runs only when named',
}


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog='./dev bench', description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog='parts:\n' + ''.join(
            f'  {name:<11}{what}\n' for name, what in PARTS.items()) +
        '\nStatus: 0 measured, 1 a workload failed or drew wrongly, 2 could '
        'not run.')
    add = parser.add_argument
    add('parts', nargs='*', metavar='PART', help='default: all')
    add('--shaders', type=Path, action='append', default=[], metavar='DIR',
        help="a folder of .glsl filters in RetroArch's form")
    add('-t', '--include', action='append', default=[], metavar='REGEX',
        help='only the programs, shaders and scenes that match')
    add('--cpu', action='append', choices=[*machines.NAMES, 'none'],
        help="whose instructions to count in `programs` and `transfers` "
        "(default: all; Arm's need cross builds)")
    add('--sample', type=positive, metavar='N',
        help='one in N shaders and scenes (default: a tenth of piglit, and '
        'all the rest)')
    add('--worst', type=positive, default=7, metavar='N',
        help='rows to show under each ratio (default: %(default)s)')
    add('--reuse-reference', action='store_true',
        help="while tuning, take stock vc4's and softpipe's results from "
        'earlier runs')
    add('-j', '--jobs', type=positive, default=len(os.sched_getaffinity(0)),
        help='programs at a time (default: %(default)s)')
    add('--piglit', type=Path, metavar='DIR',
        help="a built or installed piglit (default: the distribution's)")
    add('--results', type=Path, metavar='DIR', help='default: build/bench')
    add('--build', type=Path, default=ROOT / 'build', metavar='DIR',
        help='the build tree (default: build)')
    return parser


def choose_parts(args: argparse.Namespace) -> set[str]:
    if unknown := set(args.parts) - PARTS.keys():
        raise UsageError(f'no part is named "{min(unknown)}": choose from '
                         + ', '.join(PARTS))
    if 'filters' in args.parts and not args.shaders:
        raise UsageError('the part "filters" needs --shaders DIR')
    filters.find(args.shaders)
    return set(args.parts) or PARTS.keys() - {'simulator'}


def measure(args: argparse.Namespace, parts: set[str], lab: Lab) -> Report:
    report = Report()
    cpus = [name for name in machines.NAMES if name in (args.cpu or [name])]
    if 'programs' in parts:
        programs.measure(lab, report, cpus)
    if 'piglit' in parts:
        shaders.measure_piglit(lab, report, Piglit(args.piglit))
    scenes = []
    if 'glmark2' in parts:
        scenes = glmark2.measure(glmark2.Glmark2(lab), report)
        shaders.report_corpus(report, 'glmark2', scenes)
    if 'validate' in parts:
        glmark2.validate(glmark2.Glmark2(lab), report)
    if 'filters' in parts and args.shaders:
        filters.measure(lab, report, args.shaders)
    if 'frames' in parts:
        frames.measure_interleaved(lab, report)
        scenes += frames.run_scenes(lab, report)
    frames.report_traffic(report, scenes)
    for name, part in (('es3', es3.measure),
                       ('detection', detection.measure),
                       ('draws', cpu.measure_draws),
                       ('transfers', cpu.measure_transfers),
                       ('scaling', cpu.measure_scaling),
                       ('compile', cpu.measure_compiling)):
        if name in parts:
            part(lab, report)
    if 'transfers' in parts:
        cpu.measure_arm_transfers(lab, report, cpus)
    if 'compile' in parts and args.shaders:
        filters.measure_compiling(lab, report, args.shaders)
    if 'simulator' in parts:
        simulator.measure(lab, report, args.shaders)
    if lab.reuse_reference:
        report.notes.append('Reference results are from earlier runs.')
    return report


def run(args: argparse.Namespace) -> int:
    parts = choose_parts(args)
    build = args.build.resolve()
    lab = Lab(build, (args.results or build / 'bench').resolve(), args.jobs,
              [compile_pattern('-t', text) for text in args.include],
              args.sample, args.reuse_reference)
    for driver in ('rubus', 'vc4'):
        lab.target(driver, 'null').capabilities()  # Asserts the renderer.
    lab.results.mkdir(parents=True, exist_ok=True)

    report = measure(args, parts, lab)
    if not (report.measures or report.faults or report.filters or
            report.es3 or 'validate' in parts):
        raise UsageError('nothing matches the selection')
    (lab.results / 'bench.json').write_text(
        json.dumps(report.to_json(), indent=1) + '\n')
    (lab.results / 'bench.svg').write_text(output.chart(report))
    print(output.table(report, args.worst))
    print(f'Results: {lab.results}/bench.json and bench.svg')
    return 1 if report.faults else 0


def main() -> int:
    args = make_parser().parse_intermixed_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return run(args)
    except (UsageError, DevError, OSError) as error:
        print(f'bench: {error}', file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == '__main__':
    sys.exit(main())
