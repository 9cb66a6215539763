# SPDX-License-Identifier: MIT
"""Remembers why tests skipped, so that a search need not start them again."""

import json
import re
from pathlib import Path

from .outcome import Outcome
from .target import Capabilities

FORMAT = 1
_EXTENSION = re.compile(r'^Test requires (GL_\w+)$', re.M)
_VERSION = re.compile(r'^Test requires GL version ([\d.]+)$', re.M)
_GLSL = re.compile(r'^GLSL ([\d.]+) not supported\.$', re.M)
_CONTEXT = re.compile(r'Failed to create waffle_\w+ for OpenGL (ES )?(\d\.\d)')


class SkipCache:
    """Maps a test to what it lacked: an extension, or API and version."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.needs: dict[str, str] = {}
        try:
            stored = json.loads(path.read_text())
            if stored['format'] == FORMAT:
                self.needs = dict(stored['needs'])
        except (OSError, ValueError, KeyError, TypeError):
            pass  # A missing or damaged cache only costs time.

    def learn(self, outcome: Outcome) -> None:
        self.needs.pop(outcome.name, None)
        if outcome.status != 'Skip':
            return
        output = outcome.record['out'] + '\n' + outcome.record['err']
        if extension := _EXTENSION.search(output):
            self.needs[outcome.name] = extension[1]
        elif glsl := _GLSL.search(output):
            self.needs[outcome.name] = f'glsl {glsl[1]}'
        elif version := _VERSION.search(output):
            self.needs[outcome.name] = f'compat {version[1]}'
        elif ('Failed to create any GL context' in output and
              (tried := _CONTEXT.findall(output))):
            is_es, oldest = min(tried)
            api = 'gles2' if is_es else 'compat'
            self.needs[outcome.name] = f'{api} {oldest}'

    def will_skip(self, name: str, capabilities: Capabilities) -> bool:
        need = self.needs.get(name)
        if need is None:
            return False
        if need.startswith('GL_'):
            return all(need not in api.extensions
                       for api in capabilities.values())
        api, version = need.split()
        kinds = ['gles2'] if api == 'gles2' else ['compat', 'core']
        return all(float(version) > (capabilities[kind].shader_version
                                     if api == 'glsl'
                                     else capabilities[kind].version)
                   for kind in kinds)

    def save(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_text(json.dumps({'format': FORMAT,
                                         'needs': self.needs}))
