# SPDX-License-Identifier: MIT
"""One use of the command: choose tests, run them, judge and report."""

import argparse
from dataclasses import replace
from pathlib import Path

from . import board, profile, reports
from .expected import Expected, Verdict, extension_names
from .outcome import Outcome, list_name
from .runner import Runner
from .skip_cache import SkipCache
from .suite import NOFOLD_PREFIX, Case, Piglit, write_profile
from .suite_run import SuiteRun
from .target import RENDERERS
from .textfile import UsageError


class Session(SuiteRun):
    suite = 'piglit'

    def __init__(self, args: argparse.Namespace) -> None:
        super().__init__(args)
        self.profile = profile.load(args.profile)
        self.piglit = Piglit(args.piglit)
        self.version = self.piglit.version()
        self.expected = Expected(args.expected / self.version, self.target)
        self.left_out: set[str] = set()
        cache = f'piglit/skip-cache-{self.version}'
        if self.profile.options:
            self._switch_options_on()
            cache += '-' + self.profile.name
        self.skip_cache = SkipCache(self.build / f'{cache}.json')
        # With no record of which tests run, the only way is to try them.
        self.discover = args.discover or not self._tests_are_listed()
        self.capabilities = self.target.capabilities()
        self.piglit_cases = self.piglit.cases()
        self.all_tests = {prefix + list_name(case.name)
                          for case in self.piglit_cases
                          for prefix in ('', NOFOLD_PREFIX)}
        self.expected.check_names(self.all_tests)

    def _switch_options_on(self) -> None:
        """Such a profile holds only the tests that skip without its options,
        and has its own lists."""
        self.left_out = self.expected.baseline | self.expected.extra
        self.target = replace(self.target, settings=tuple(
            f'{name}={value}' for name, value in self.profile.options.items()))
        self.expected = Expected(self.expected.folder / self.profile.name,
                                 self.target)

    def _tests_are_listed(self) -> bool:
        return bool(self.expected.extra if self.profile.options
                    else self.expected.baseline)

    def _worth_starting(self, case: Case) -> bool:
        if case.name in self.left_out:
            return False
        if self.expected.should_run(case.name):
            return True
        return self.discover and not (
            case.declares_unmet_need(self.capabilities) or
            self.skip_cache.will_skip(case.name, self.capabilities))

    def select(self) -> list[Case]:
        cases = [case for case in self.piglit_cases
                 if self.profile.wants(case.name) and
                 self._worth_starting(case)]
        cases += self.profile.own_cases(self.build)
        if self.target.driver == 'rubus':
            cases += [c.without_folding() for c in cases if c.is_shader_test]
        by_name = {case.name: case for case in cases}
        return [by_name[name] for name in self.narrow(by_name, 'the profile')]

    def export(self) -> Path:
        path = self.build / f'piglit-profiles/{self.profile.name}.xml.gz'
        write_profile(path, self.profile.name, [
            case.with_environment(self.profile.options)
            for case in self.select()])
        return path

    def _gather(self, cases: list[Case], folder: Path) -> list[Outcome]:
        by_name = {case.name: case for case in cases}
        runner = Runner(self.piglit, self.target, self.args.timeout)
        outcomes = self.gather(
            list(by_name), folder, lambda names, add: runner.run(
                [by_name[name] for name in names], self.args.jobs, add))
        # A test that a merge misses still counts in its class.
        return [replace(o, is_shader_test=by_name[o.name].is_shader_test)
                for o in outcomes]

    def _is_new(self, outcome: Outcome) -> bool:
        """Whether only the search for supported tests started this one."""
        return (list_name(outcome.name) in self.all_tests and
                not self.expected.should_run(
                    outcome.name.removeprefix(NOFOLD_PREFIX)))

    def _settle_discovery(self, outcomes: list[Outcome]) -> list[Outcome]:
        tried = [o for o in outcomes if list_name(o.name) in self.all_tests
                 and not o.name.startswith(NOFOLD_PREFIX)]
        for outcome in tried:
            self.skip_cache.learn(outcome)
        self.skip_cache.save()
        if self.args.update:
            self.expected.record_support(
                {o.name for o in tried if o.status not in ('Skip', 'Missing')},
                {o.name for o in tried if o.status == 'Skip'},
                self.capabilities)
            self.expected.forget([o.name for o in outcomes if self._is_new(o)],
                                 self.all_tests)
        return [o for o in outcomes
                if o.status != 'Skip' or not self._is_new(o)]

    def _judge(self, outcomes: list[Outcome]) -> list[Verdict]:
        verdicts = self.judge(outcomes, self.all_tests)
        # Without a baseline, the lists may cover only some profiles.
        if self.expected.known and self._tests_are_listed():
            for verdict in verdicts:
                if self._is_new(verdict.outcome):
                    verdict.changes.append(f'{verdict.outcome.name}: runs, '
                                           'expected Skip')
        return verdicts

    def _stale_extensions(self) -> set[str]:
        """A profile that claims every test cannot with new extensions."""
        if (self.profile.name not in ('full', 'gl3') or
                not self.expected.extensions):
            return set()
        return self.expected.extensions ^ extension_names(self.capabilities)

    def run(self) -> int:
        cases = self.select()
        folder = self.results_folder('piglit', self.profile.name)
        print(f'{self.profile.name}: {len(cases)} tests of piglit '
              f'{self.version}, "{RENDERERS[self.target.driver]}" on the '
              f'{reports.device_name(self.target)}', flush=True)
        outcomes = self._gather(cases, folder)
        if self.discover:
            outcomes = self._settle_discovery(outcomes)
        if not outcomes:
            raise UsageError('every selected test skipped')
        verdicts = self._judge(outcomes)

        pi3 = board.find(profile.ROOT)

        def on_board(test: str) -> str:
            name = test.removeprefix(NOFOLD_PREFIX)
            return (pi3.verdict(name) if pi3 and name in self.expected.baseline
                    else 'unknown')

        reports.write_piglit(folder, self.piglit, self.target, verdicts)
        reports.write_junit(folder / 'junit.xml', f'piglit.{self.target.name}',
                            '@', verdicts)
        reports.write_failures(folder / 'failures.csv', verdicts, on_board)
        table = board.table(outcomes, self.expected.baseline, pi3)
        (folder / 'summary.txt').write_text(table + '\n')
        print(f'{table}\nResults: {folder}')
        stale = ', '.join(sorted(self._stale_extensions()))
        return self.conclude(verdicts, [
            f'extensions: {stale}\n'
            '    List the tests again with --discover --update.'
        ] if stale else [])
