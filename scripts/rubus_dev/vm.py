# SPDX-License-Identifier: MIT
"""./dev vm: run a command on Debian's arm64 kernel, over the simulator."""

import argparse
import contextlib
import os
import re
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO, Iterator, Sequence

from . import cross, package, prerequisites, vm_guest, vm_qemu
from .build import build
from .project import CORES, ROOT, DevError, run

# As rubus-run's.
STRICT_STATUS = 97
# Tells tests/vm which kernel to boot.
KERNEL_VARIABLE = 'RUBUS_VM_LINUX'
FAULTS = ('hang', 'binhang', 'binhang-once')
DISK_BYTES = 1 << 30
SHIM_TARGETS = ['stage-only', *(f'tests/gl/test_{name}' for name in (
    'error_flags', 'error_rules', 'imaging_errors', 'lost_jobs'))]
GUEST_TARGETS = [
    *SHIM_TARGETS, 'tests/unit/shim/test_ioctls', 'tests/gl/window_client',
    *(f'tests/vm/{name}' for name in (
        'demands', 'neighbours', 'pixmap_client', 'screen_client')),
    *(f'tests/gl/test_{name}' for name in (
        'geometry', 'memory', 'sharing', 'uploads'))]


@dataclass(frozen=True)
class Options:
    driver: str = 'rubus'
    cma: str = '256M'
    faults: Sequence[tuple[str, str]] = ()
    strict: bool = False
    gpu: bool = True
    disk: Path | None = None
    timeout: float | None = None
    folder: Path = field(default_factory=Path.cwd)
    linux: str = vm_guest.DEFAULT_KERNEL
    ram: str = '2G'


@dataclass(frozen=True)
class Outcome:
    status: int
    kernel_log: str
    broken_rules: list[str]
    jobs: int
    resets: int


def parse_faults(text: str) -> list[tuple[str, str]]:
    faults = []
    for item in text.split(','):
        kind, _, jobs = item.partition('@')
        if kind not in FAULTS or not re.fullmatch(r'[1-9]\d{0,8}\+?', jobs):
            raise argparse.ArgumentTypeError(
                f"'{item}' is not KIND@N or KIND@N+, where KIND is one of the "
                f"hardware's faults: {', '.join(FAULTS)}")
        faults.append((kind, jobs))
    return faults


def parse_cma(text: str) -> str:
    match = re.fullmatch(r'(\d+)([MG])', text)
    mebibytes = int(match[1]) << (10 * (match[2] == 'G')) if match else 0
    if not 20 <= mebibytes <= 1024:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not a size from 20M to 1G")
    return text


def add_kernel_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('--linux', choices=vm_guest.KERNELS,
                        help=f"the guest's kernel ({vm_guest.DEFAULT_KERNEL})")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_kernel_argument(parser)
    parser.add_argument(
        '--driver', choices=('rubus', 'vc4', 'softpipe', 'system'),
        default='rubus', help="as for rubus-run, or the guest's own choice")
    parser.add_argument('--cma', type=parse_cma, default='256M',
                        metavar='SIZE', help='GPU memory (256M)')
    parser.add_argument('--fault', type=parse_faults, action='extend',
                        default=[], metavar='KIND@N[+],...',
                        help=', '.join(FAULTS))
    parser.add_argument('--strict', action='store_true', help='a broken '
                        f'hardware rule makes the status {STRICT_STATUS}')
    parser.add_argument('--no-gpu', action='store_true',
                        help='boot a machine without VideoCore IV')
    parser.add_argument('--disk', type=Path, metavar='FILE', help='keep '
                        "changes to the guest's files here, between runs")
    parser.add_argument('--timeout', type=float, metavar='SECONDS')
    parser.add_argument('--kernel-log', type=Path, metavar='FILE')
    parser.add_argument('words', nargs='+', metavar='CMD')


def escaped(path: Path) -> str:
    return str(path).replace(',', ',,')


def qemu_command(options: Options, exchange: Path) -> list[str]:
    # Counting instructions makes the guest's clock, and so Linux's hang check,
    # independent of the host's speed. Page table isolation, which outlasts
    # mitigations=off, would empty QEMU's TLB at every system call.
    command = [
        str(vm_qemu.OUTPUT / 'qemu-system-aarch64'), '-nodefaults',
        '-machine', 'virt,acpi=off', '-cpu', 'cortex-a53', '-m', options.ram,
        '-icount', 'shift=0', '-display', 'none', '-no-reboot',
        '-serial', f'file:{exchange}/console',
        '-kernel', str(vm_guest.kernel(options.linux)),
        '-initrd', str(vm_guest.initramfs(options.linux)),
        '-append', f'console=ttyAMA0 cma={options.cma} panic=-1 loglevel=7 '
        'mitigations=off kpti=off cryptomgr.notests',
        '-device', f'rubus-lcd,screenshots={escaped(exchange)}']

    for tag, folder, writable in (
            ('root', vm_guest.TREE, False), ('project', ROOT, False),
            ('work', options.folder, True), ('host', exchange, True)):
        command += [
            '-fsdev', f'local,id={tag},path={escaped(folder)},multidevs=remap,'
            f'security_model=none,readonly={"off" if writable else "on"}',
            '-device', f'virtio-9p-device,fsdev={tag},mount_tag={tag}']
    if options.disk:
        command += ['-drive', f'if=none,id=disk,format=raw,'
                    f'file={escaped(options.disk)}',
                    '-device', 'virtio-blk-device,drive=disk']
    if options.gpu:
        device = f'rubus-v3d,threads={CORES},log={escaped(exchange)}/gpu'
        for kind in FAULTS:
            jobs = [jobs for name, jobs in options.faults if name == kind]
            device += f',{kind}={" ".join(jobs)}'
        command += ['-device', device]
    return command


def guest_script(options: Options, words: Sequence[str]) -> str:
    stage = cross.TARGETS['arm64'].folder / 'stage'
    environment = {
        'PATH': f'/usr/sbin:/usr/bin:{ROOT}/drm/qemu', 'HOME': '/root',
        'XDG_RUNTIME_DIR': '/run', 'XDG_CACHE_HOME': '/tmp',
        **{name: value for name, value in os.environ.items()
           if re.fullmatch(r'(RUBUS|VC4|MESA)_\w+', name)}}
    if options.driver != 'system':
        words = [str(stage / 'bin/rubus-run'), '--driver', options.driver,
                 *(['--device', 'hw'] if options.driver != 'softpipe' else []),
                 '--', *words]
    return (f'cd {shlex.quote(str(options.folder))} && exec /usr/bin/env ' +
            shlex.join([*map('='.join, environment.items()), *words]) + '\n')


def make_disk(path: Path) -> None:
    with path.open('xb') as disk:
        disk.truncate(DISK_BYTES)
    run(['/sbin/mkfs.ext4', '-q', path], quiet=True)


def follow(qemu: subprocess.Popen[bytes], timeout: float | None,
           streams: Sequence[tuple[BinaryIO, BinaryIO]]) -> None:
    """Copy the command's output as it comes, until the guest powers off."""
    step = 0.1
    waited = 0.0
    while qemu.returncode is None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            qemu.wait(step)
        for source, sink in streams:
            sink.write(source.read())
            sink.flush()
        waited += step
        if timeout is not None and waited > timeout:
            raise DevError(f'the guest was still running after {timeout:g} s')


def last_messages(exchange: Path) -> str:
    console = exchange / 'console'
    text = console.read_text(errors='replace') if console.exists() else ''
    return '\n'.join(text.splitlines()[-20:])


def read_outcome(options: Options, exchange: Path) -> Outcome:
    def text(name: str) -> str:
        file = exchange / name
        return file.read_text(errors='replace') if file.exists() else ''

    if not text('status'):
        raise DevError('the guest stopped before the command ended:\n' +
                       last_messages(exchange))
    rules = re.findall(r'^broken rule .*', text('gpu'), re.M)
    totals = dict(re.findall(r'^(\w+) (\d+)$', text('gpu'), re.M))
    return Outcome(
        STRICT_STATUS if options.strict and rules else int(text('status')),
        text('console'), rules, int(totals.get('jobs', 0)),
        int(totals.get('resets', 0)))


def boot(options: Options, words: Sequence[str], stdout: BinaryIO,
         stderr: BinaryIO) -> Outcome:
    """Run a command in a guest that prepare() has built."""
    if options.folder.parts[1:2] in ((), ('usr',), ('dev',), ('proc',),
                                     ('sys',), ('run',), ('etc',)):
        raise DevError(f"{options.folder} would hide the guest's own files; "
                       'work in another folder')
    if options.disk and not options.disk.exists():
        make_disk(options.disk)

    with tempfile.TemporaryDirectory(prefix='rubus-vm-') as name:
        exchange = Path(name)
        for file, text in (('command', guest_script(options, words)),
                           ('project', ROOT), ('work', options.folder),
                           ('stdout', ''), ('stderr', '')):
            (exchange / file).write_text(str(text))
        with ((exchange / 'stdout').open('rb') as output,
              (exchange / 'stderr').open('rb') as errors,
              subprocess.Popen(qemu_command(options, exchange),
                               stdin=subprocess.DEVNULL) as qemu):
            try:
                follow(qemu, options.timeout,
                       [(output, stdout), (errors, stderr)])
            except DevError as error:
                raise DevError(
                    f'{error}:\n{last_messages(exchange)}') from error
            finally:
                qemu.kill()
        return read_outcome(options, exchange)


@contextlib.contextmanager
def output_on_stderr() -> Iterator[None]:
    """Keep the build's messages out of the command's own output."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def prepare(linux: str, targets: Sequence[str]) -> None:
    with output_on_stderr():
        vm_qemu.build_qemu()
        vm_guest.build_guest(linux)
        if targets:
            cross.build('arm64', targets)


def prepare_tests(linux: str) -> None:
    """Build all that tests/vm runs."""
    with output_on_stderr():
        build(prerequisites.PIGLIT, SHIM_TARGETS)
        prepare(linux, GUEST_TARGETS)
        vm_guest.unpack_host_piglit()
        package.package(['arm64'])


def main(args: argparse.Namespace) -> int:
    if args.no_gpu and (args.fault or args.driver in ('rubus', 'vc4')):
        raise DevError('--no-gpu takes no --fault, and needs --driver system '
                       'or softpipe')
    linux = args.linux or vm_guest.DEFAULT_KERNEL
    prepare(linux, () if args.driver == 'system' else ('stage-only',))
    options = Options(args.driver, args.cma, args.fault, args.strict,
                      not args.no_gpu, args.disk and args.disk.absolute(),
                      args.timeout, linux=linux)
    outcome = boot(options, args.words, sys.stdout.buffer, sys.stderr.buffer)
    if args.kernel_log:
        args.kernel_log.write_text(outcome.kernel_log)
    if args.strict:
        for rule in outcome.broken_rules:
            print(f'dev: {rule}', file=sys.stderr)
    return outcome.status
