# SPDX-License-Identifier: MIT
"""Writes a run as piglit's results, JUnit, HTML and failures.csv."""

import csv
import json
import re
import shutil
import xml.etree.ElementTree as ET
from pathlib import Path
from typing import Callable, Sequence

from .expected import Verdict
from .suite import Piglit
from .target import RENDERERS, Target

_NOT_XML = re.compile('[^\t\n\r\x20-\ud7ff\ue000-\ufffd]')
_DEVICES = {'sim': 'simulator', 'hw': 'kernel render node',
            'null': 'null device'}


def device_name(target: Target) -> str:
    return 'CPU' if target.driver == 'softpipe' else _DEVICES[target.device]


def write_piglit(folder: Path, piglit: Piglit, target: Target,
                 verdicts: Sequence[Verdict]) -> None:
    """results.json, as `piglit summary` reads it, and its pages in html/."""
    backend = piglit.framework('backends.json')
    run = piglit.framework('results').TestrunResult.from_dict({
        'name': target.name,
        'results_version': backend.CURRENT_JSON_VERSION,
        'options': {'platform': 'gbm'},
        'info': {'system': {'renderer': RENDERERS[target.driver],
                            'device': device_name(target)}},
        'tests': {v.outcome.name: v.outcome.record for v in verdicts},
    })
    (folder / 'results.json').write_text(
        json.dumps(run, default=backend.piglit_encoder))

    status = piglit.framework('status')
    shutil.rmtree(folder / 'html', ignore_errors=True)
    (folder / 'html').mkdir()
    piglit.framework('summary').html(
        [str(folder / 'results.json')], str(folder / 'html'),
        frozenset([status.PASS, status.SKIP]))


def write_junit(path: Path, title: str, separator: str,
                verdicts: Sequence[Verdict]) -> None:
    """A change is a failure. An expected failure shows as skipped."""
    suite = ET.Element('testsuite', name=title, tests=str(len(verdicts)))
    for verdict in verdicts:
        outcome = verdict.outcome
        group, _, name = outcome.name.rpartition(separator)
        case = ET.SubElement(suite, 'testcase', classname=group, name=name,
                             time=str(outcome.cpu_s))
        if verdict.changes:
            ET.SubElement(case, 'failure', message=verdict.changes[0]).text = (
                _NOT_XML.sub('?', '\n'.join([
                    *verdict.changes, outcome.rerun,
                    outcome.record.get('out', ''),
                    outcome.record.get('err', '')])))
        elif not outcome.passed:
            ET.SubElement(case, 'skipped', message=_NOT_XML.sub(
                '?', f'{outcome.status}: {verdict.cause}'))
    suite.set('failures', str(len(suite.findall('*/failure'))))
    suite.set('skipped', str(len(suite.findall('*/skipped'))))
    ET.ElementTree(suite).write(path, encoding='utf-8', xml_declaration=True)


def write_failures(path: Path, verdicts: Sequence[Verdict],
                   on_board: Callable[[str], str]) -> None:
    """One row for each test that did not pass, or that changed."""
    with path.open('w', newline='', errors='replace') as file:
        writer = csv.writer(file)
        writer.writerow(['test', 'status', 'as_expected', 'board', 'cause',
                         'output', 'command'])
        for verdict in verdicts:
            outcome = verdict.outcome
            if outcome.passed and not verdict.changes:
                continue
            writer.writerow([
                outcome.name, outcome.status,
                'no' if verdict.changes else 'yes', on_board(outcome.name),
                verdict.cause.replace('\n', ' '), outcome.telling_line(),
                outcome.rerun])
