# SPDX-License-Identifier: MIT
"""What the simulator counts for a corpus of shaders, and piglit's corpus."""

import re
from typing import NamedTuple, Sequence

from rubus_piglit.suite import PLATFORM, Piglit

from .lab import Lab, Run
from .measure import Measure, Report, Row

PIGLIT_ONE_IN = 10

# For QPU instructions, over stock vc4's.
TARGETS = {'piglit': 0.65, 'glmark2': 0.62, 'filters': 0.52}


class Pair(NamedTuple):
    name: str
    rubus: Run
    vc4: Run


def rows(pairs: Sequence[Pair], *keys: str) -> list[Row]:
    """A row for each pair, holding the sum of some counters."""
    return [Row(pair.name, sum(pair.rubus.stats[key] for key in keys),
                sum(pair.vc4.stats[key] for key in keys)) for pair in pairs]


def _threaded_share(run: Run) -> float:
    return float(run.stats['threaded_fragment_batches'] /
                 max(1, run.stats['fragment_batches']))


def report_corpus(report: Report, key: str, pairs: Sequence[Pair]) -> None:
    pairs = [pair for pair in pairs if pair.vc4.stats['qpu_instructions']]
    if not pairs:
        return
    report.add(Measure(f'{key}.instructions', f'{key}: QPU instructions',
                       rows(pairs, 'qpu_instructions'), TARGETS[key], 1.05))
    for stage in ('fragment', 'vertex', 'coordinate'):
        report.add(Measure(f'{key}.{stage}_instructions',
                           f'  in {stage} shaders',
                           rows(pairs, f'{stage}_instructions')))
    report.add(Measure(f'{key}.cycles', f'{key}: modelled QPU cycles',
                       rows(pairs, 'qpu_cycles'), 0.80, 1.05))

    threaded = [pair for pair in pairs if _threaded_share(pair.vc4)]
    lost = [pair.name for pair in threaded
            if _threaded_share(pair.rubus) < _threaded_share(pair.vc4) - 0.05]
    report.notes.append(
        f'{key}: {len(pairs)} compared. Of {len(threaded)} that stock vc4 '
        f'runs threaded, rubus threads {len(threaded) - len(lost)}.' +
        (f' It does not thread {", ".join(lost)}.' if lost else ''))


def measure_piglit(lab: Lab, report: Report, piglit: Piglit) -> None:
    """Shader tests that draw, and that pass on both drivers."""
    capabilities = lab.target('vc4').capabilities()
    commands = {}
    for case in piglit.cases():
        if case.is_shader_test and not case.declares_unmet_need(capabilities):
            program, script = case.option('command')[:2]
            if re.search(rb'^\s*draw ', (piglit.root / script).read_bytes(),
                         re.M):
                commands[case.name] = [str(piglit.root / 'bin' / program),
                                       str(piglit.root / script), '-auto',
                                       '-fbo']
    env = {'PIGLIT_PLATFORM': PLATFORM, 'PIGLIT_SOURCE_DIR': str(piglit.root)}

    def passed(run: Run) -> bool:
        return run.status == 0 and '"result": "pass"' in run.output

    def run_both(name: str) -> Pair | None:
        vc4 = lab.run('vc4', commands[name], env)
        if not passed(vc4):
            return None
        return Pair(name, lab.run('rubus', commands[name],
                                  {**env, **lab.debug_env('nofold')}), vc4)

    names = lab.choose(list(commands), PIGLIT_ONE_IN)
    pairs = [pair for pair in lab.each('piglit', run_both, names) if pair]
    report.faults += [f'{pair.name}: {pair.rubus.complaint}' for pair in pairs
                      if not passed(pair.rubus)]
    report_corpus(report, 'piglit', [p for p in pairs if passed(p.rubus)])
