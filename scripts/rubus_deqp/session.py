# SPDX-License-Identifier: MIT
"""One use of the command: choose cases, run them, judge and report."""

import argparse
import hashlib
from pathlib import Path
from typing import Sequence

from rubus_piglit import board, reports
from rubus_piglit.expected import Expected
from rubus_piglit.outcome import Outcome
from rubus_piglit.profile import ROOT
from rubus_piglit.suite_run import SuiteRun
from rubus_piglit.target import RENDERERS
from rubus_piglit.textfile import read_names

from .module import Module
from .runner import Runner

BOARD_CLASSES = {'pass': 'board passes or skips', 'fail': 'board failures',
                 'unknown': 'left out or flaky on the board'}


class Session(SuiteRun):
    def __init__(self, args: argparse.Namespace) -> None:
        super().__init__(args)
        self.module = Module(args.deqp, args.module)
        self.suite = self.module.root_group
        self.caselist = args.caselist or self.module.must_pass_list()
        self.cases = self.module.read_cases(self.caselist)
        self.all_tests = {name.lower() for name in self.cases}
        # A build from an archive does not know its release, but has its list.
        self.version = hashlib.sha256(
            '\n'.join(sorted(self.all_tests)).encode()).hexdigest()[:12]
        self.expected = Expected(args.expected / self.module.name, self.target)
        self.list_record = self.expected.folder / 'caselist.txt'
        # Mesa's boards have no OpenGL ES 3.
        self.pi3 = board.find(ROOT) if self.module.name == 'gles2' else None

    def _check_expected(self) -> None:
        if not self.list_record.exists():
            return
        if self.version in read_names(self.list_record):
            self.expected.check_names(self.all_tests)
        else:
            print(f'{self.caselist} is not the list that the expected results '
                  f'come from; see {self.list_record}. With another release '
                  "of dEQP, a change may be the test's.")

    def _on_board(self, name: str) -> str:
        return self.pi3.verdict(name) if self.pi3 else 'unknown'

    def _table(self, outcomes: Sequence[Outcome]) -> str:
        classes: dict[str, list[Outcome]] = {key: [] for key in BOARD_CLASSES}
        for outcome in outcomes if self.pi3 else ():
            classes[self._on_board(outcome.name)].append(outcome)
        return '\n'.join([
            board.HEADING,
            *(board.row(BOARD_CLASSES[key], members)
              for key, members in classes.items() if members),
            board.row('all', outcomes), *board.rule_lines(outcomes)])

    def _report_on_cpu(self, outcomes: Sequence[Outcome], path: Path) -> str:
        names = sorted(o.name for o in outcomes if 'on_cpu' in o.record)
        path.write_text(''.join(f'{name}\n' for name in names))
        return (f'\n{len(names)} of {len(outcomes)} cases '
                f'({len(names) / max(len(outcomes), 1):.1%}) ran a shader on '
                'the CPU.')

    def run(self) -> int:
        self._check_expected()
        # Neighbours in the list share the cost of setting their group up.
        chosen = set(self.narrow(self.cases, 'the case list'))
        names = [name for name in self.cases if name in chosen]
        folder = self.results_folder('deqp', self.module.name)
        runner = Runner(self.module, self.target, self.args.timeout)
        release = '' if self.args.merge else f', release {runner.probe()}'
        print(f'{self.suite}: {len(names)} cases{release}, '
              f'"{RENDERERS[self.target.driver]}" on the '
              f'{reports.device_name(self.target)}', flush=True)

        outcomes = self.gather(names, folder, lambda todo, add: runner.run(
            todo, self.args.batch, self.args.jobs, add),
            self.module.fingerprint())
        verdicts = self.judge(outcomes, self.all_tests)
        if self.args.update and not self.list_record.exists():
            self.list_record.write_text(
                '# The digest of the case list that these results come from.\n'
                f'{self.version}\n')

        reports.write_junit(folder / 'junit.xml',
                            f'{self.suite}.{self.target.name}', '.', verdicts)
        reports.write_failures(folder / 'failures.csv', verdicts,
                               self._on_board)
        table = self._table(outcomes)
        if self.module.name == 'gles3':
            table += self._report_on_cpu(outcomes, folder / 'on-cpu.txt')
        (folder / 'summary.txt').write_text(table + '\n')
        print(f'{table}\nResults: {folder}')
        return self.conclude(verdicts)
