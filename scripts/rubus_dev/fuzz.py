# SPDX-License-Identifier: MIT
"""./dev fuzz: libFuzzer on a harness of tests/fuzz.

A harness names what it links in comment lines, `Sources: PATTERN...`, and may
name a folder of first inputs in another, `Seeds: FOLDER`."""

import re

from .lint import compiler_flags
from .prerequisites import Need
from .project import BUILD, ROOT, DevError, run

FOLDER = ROOT / 'tests/fuzz'
NEEDS = [Need('clang', 'program', 'clang'),
         Need('libclang-rt-dev', 'program', 'clang')]
TARGETS = ['stage-only']


def names() -> list[str]:
    return sorted(path.stem.removeprefix('fuzz_')
                  for path in FOLDER.glob('fuzz_*.c'))


def fuzz(name: str, seconds: int) -> None:
    harness = FOLDER / f'fuzz_{name}.c'
    lines = re.findall(r'Sources: (.*)', harness.read_text())
    if not lines:
        raise DevError(f'{harness} has no line of Sources')
    sources = sorted({path for pattern in ' '.join(lines).split()
                      for path in ROOT.glob(pattern)})
    known = compiler_flags()
    flags = dict.fromkeys(flag for path in sources
                          for flag in known.get(path, ())
                          if flag.startswith(('-I', '-D')))

    folder = BUILD / 'fuzz' / name
    (folder / 'corpus').mkdir(parents=True, exist_ok=True)
    run(['clang', '-fsanitize=fuzzer,address,undefined', '-g', '-O1', '-w',
         '-fno-sanitize-recover=all', '-fno-strict-aliasing', *flags,
         '-UNDEBUG', harness, *sources, '-lm', '-lz', '-o', folder / name],
        cwd=BUILD)
    words = harness.with_suffix('.dict')
    seeds = re.findall(r'Seeds: (.*)', harness.read_text())
    run([folder / name, f'-max_total_time={seconds}', '-timeout=20',
         # A slow harness would otherwise stay with inputs of a few bytes.
         '-len_control=0',
         *([f'-dict={words}'] if words.exists() else []), 'corpus',
         *(ROOT / path for path in seeds)], cwd=folder)
