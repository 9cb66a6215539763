# SPDX-License-Identifier: MIT
"""One use of the command: choose tests, run them, judge and report."""

import argparse
import hashlib
from pathlib import Path

from . import board, journal, profile, reports
from .expected import Expected, Verdict, extension_names
from .outcome import Outcome, list_name
from .runner import Runner
from .skip_cache import SkipCache
from .suite import NOFOLD_PREFIX, Case, Piglit, write_profile
from .target import RENDERERS, Target, has_board
from .textfile import UsageError, compile_pattern, matches, read_names

MAX_CHANGES_SHOWN = 40


class Session:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self.profile = profile.load(args.profile)
        self.shard = profile.parse_shard(args.shard)
        self.includes = [compile_pattern('-t', p) for p in args.include_tests]
        self.excludes = [compile_pattern('-x', p) for p in args.exclude_tests]
        self.listed = read_names(args.test_list) if args.test_list else None
        self.build: Path = args.build.resolve()
        device = args.device
        if device == 'auto':
            device = 'hw' if has_board() else 'sim'
        self.target = Target(self.build / 'stage', args.driver, device)
        self.piglit = Piglit(args.piglit)
        self.version = self.piglit.version()
        self.expected = Expected(args.expected / self.version, self.target)
        self.skip_cache = SkipCache(
            self.build / f'piglit/skip-cache-{self.version}.json')
        # With no record of which tests run, the only way is to try them.
        self.discover = args.discover or not self.expected.baseline
        self.capabilities = self.target.capabilities()
        self.piglit_cases = self.piglit.cases()
        self.all_tests = {prefix + list_name(case.name)
                          for case in self.piglit_cases
                          for prefix in ('', NOFOLD_PREFIX)}
        self.expected.check_names(self.all_tests)

    def _worth_starting(self, case: Case) -> bool:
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
        if self.listed is not None:
            if unknown := self.listed - {case.name for case in cases}:
                raise UsageError(
                    f'{self.args.test_list} names {len(unknown)} tests that '
                    f'the profile does not run, such as "{min(unknown)}"')
            cases = [case for case in cases if case.name in self.listed]
        cases = [case for case in cases
                 if (not self.includes or matches(self.includes, case.name))
                 and not matches(self.excludes, case.name)
                 and not matches(self.expected.skips, case.name)]
        cases = profile.take_shard(cases, *self.shard)
        if not cases:
            raise UsageError('no test of the profile matches the selection')
        return cases

    def export(self) -> Path:
        path = self.build / f'piglit-profiles/{self.profile.name}.xml.gz'
        write_profile(path, self.profile.name, self.select())
        return path

    def results_folder(self) -> Path:
        name = f'{self.profile.name}-{self.target.name}'
        if self.shard != (1, 1):
            name += '-{}of{}'.format(*self.shard)
        folder: Path = self.args.results or self.build / 'piglit' / name
        return folder.resolve()

    def _gather(self, cases: list[Case], folder: Path) -> list[Outcome]:
        selection = repr([self.args.timeout, *(case.name for case in cases)])
        merged = journal.merge(self.args.merge, self.target.name, self.version)
        log = journal.Journal(folder, journal.Header(
            self.target.name, self.version, self.target.fingerprint(),
            hashlib.sha256(selection.encode()).hexdigest()[:16], len(cases)),
            resume=not (self.args.restart or self.args.merge))
        try:
            if log.outcomes:
                print(f'Resuming after {len(log.outcomes)} tests.')
            todo = [case for case in cases if case.name not in log.outcomes]
            if self.args.merge:
                for case in todo:
                    log.add(merged.get(case.name) or Outcome(
                        case.name, 'Missing', '', 0, case.is_shader_test,
                        {'result': 'incomplete'}))
            else:
                Runner(self.piglit, self.target, self.args.timeout).run(
                    todo, self.args.jobs, log.add)
        finally:
            log.close()
        return sorted(log.outcomes.values(), key=lambda o: o.name)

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
        if self.args.update:
            self.expected.update(
                [o for o in outcomes if o.status != 'Missing'], self.all_tests)
        verdicts = self.expected.judge(outcomes, self.all_tests)
        # Without a baseline, the lists may cover only some profiles.
        if self.expected.known and self.expected.baseline:
            for verdict in verdicts:
                if self._is_new(verdict.outcome):
                    verdict.changes.append(f'{verdict.outcome.name}: runs, '
                                           'expected Skip')
        return verdicts

    def _stale_extensions(self) -> set[str]:
        """A profile that claims every test cannot with new extensions."""
        if self.profile.name != 'full' or not self.expected.extensions:
            return set()
        return self.expected.extensions ^ extension_names(self.capabilities)

    def run(self) -> int:
        cases, folder = self.select(), self.results_folder()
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
        reports.write_piglit(folder, self.piglit, self.target, verdicts)
        reports.write_junit(folder / 'junit.xml', self.target, verdicts)
        reports.write_failures(folder / 'failures.csv', verdicts,
                               self.expected.baseline, pi3)
        table = board.table(outcomes, self.expected.baseline, pi3)
        (folder / 'summary.txt').write_text(table + '\n')
        print(f'{table}\nResults: {folder}')
        return self._conclude(verdicts)

    def _conclude(self, verdicts: list[Verdict]) -> int:
        if not self.expected.known:
            passed = sum(v.outcome.passed for v in verdicts)
            ran = sum(v.outcome.status != 'Skip' for v in verdicts)
            print(f'There are no expected results for {self.target.name} on '
                  f'piglit {self.version}, so this run only reports. '
                  'Record them with --update.')
            print(f'{passed} passed, {ran - passed} failed')
            return 0

        changed = [v for v in verdicts if v.changes]
        for verdict in changed[:MAX_CHANGES_SHOWN]:
            print(f'CHANGED {verdict.changes[0]}\n    {verdict.outcome.rerun}')
        if len(changed) > MAX_CHANGES_SHOWN:
            print(f'... and {len(changed) - MAX_CHANGES_SHOWN} more, in '
                  'failures.csv')
        if stale := self._stale_extensions():
            print(f'CHANGED extensions: {", ".join(sorted(stale))}\n'
                  '    List the tests again with --discover --update.')
        steady = [v.outcome for v in verdicts if not v.changes]
        passed = sum(outcome.passed for outcome in steady)
        failed = len(changed) + bool(stale)
        print(f'{len(steady) - passed} expected failures, counted as neither')
        print(f'{passed} passed, {failed} failed')
        return 1 if failed else 0
