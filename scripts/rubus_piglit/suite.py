# SPDX-License-Identifier: MIT
"""An installed piglit: its version, its tests and its Python framework."""

import ast
import copy
import gzip
import hashlib
import importlib
import re
import shutil
import subprocess
import sys
import xml.etree.ElementTree as ET
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

from .target import Capabilities
from .textfile import UsageError

NOFOLD_PREFIX = 'nofold-'
OWN_PREFIX = 'rubus@'
PLATFORM = 'gbm'


@dataclass(frozen=True)
class Case:
    """One test, held as its element of a piglit profile."""
    element: ET.Element

    @property
    def name(self) -> str:
        return self.element.attrib['name']

    @property
    def is_shader_test(self) -> bool:
        return self.element.get('type') == 'shader'

    def option(self, name: str) -> Any:
        for child in self.element.iter('option'):
            if child.get('name') == name:
                return ast.literal_eval(child.attrib['value'])
        return None

    def with_environment(self, variables: dict[str, str]) -> 'Case':
        element = copy.deepcopy(self.element)
        environment = element.find('environment')
        if environment is None:
            environment = ET.SubElement(element, 'environment')
        for name, value in variables.items():
            ET.SubElement(environment, 'env', name=name, value=value)
        return Case(element)

    def without_folding(self) -> 'Case':
        """The same test, with the driver's maths on uniforms turned off."""
        case = self.with_environment({'RUBUS_DEBUG': 'nofold'})
        case.element.set('name', NOFOLD_PREFIX + self.name)
        return case

    def declares_unmet_need(self, capabilities: Capabilities) -> bool:
        """Whether the profile's entry alone shows that the test will skip."""
        if not self.is_shader_test:
            return (PLATFORM in (self.option('exclude_platforms') or []) or
                    PLATFORM not in (self.option('require_platforms') or
                                     [PLATFORM]))
        wanted = self.option('api') or 'compat'
        api = capabilities['gles2' if wanted.startswith('gles') else wanted]
        if wanted == 'core' and not api.version:
            api = capabilities['compat']
        return ((self.option('shader_version') or 0) > api.shader_version or
                (self.option('api_version') or 0) > api.version or
                not api.extensions.issuperset(self.option('extensions') or ()))


def make_case(name: str, command: Sequence[str]) -> Case:
    element = ET.Element('Test', type='gl', name=name.lower())
    ET.SubElement(element, 'option', name='command', value=repr(list(command)))
    return Case(element)


def write_profile(path: Path, name: str, cases: Sequence[Case]) -> None:
    """Write the form of profile that `piglit run` loads."""
    root = ET.Element('PiglitTestList', count=str(len(cases)), name=name)
    root.extend(case.element for case in cases)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(ET.tostring(root), 1, mtime=0))


class Piglit:
    def __init__(self, root: Path | None) -> None:
        if root is None:
            root = next(Path('/usr/lib').glob('*-linux-*/piglit'), None)
        if root is None:
            raise UsageError('piglit is not installed: install it, or name '
                             'its folder with --piglit')
        self.root = root.resolve()
        self.lists = [self.root / 'tests' / f'{part}.xml.gz'
                      for part in ('quick_gl', 'quick_shader')]
        for needed in (self.root / 'framework', *self.lists):
            if not needed.exists():
                raise UsageError(f'{root} is not a built piglit: it lacks '
                                 f'{needed.relative_to(self.root)}')

    def version(self) -> str:
        """A Debian snapshot's date, or else a digest of the test lists."""
        if shutil.which('dpkg-query') and self.root.is_relative_to('/usr/lib'):
            package = subprocess.run(
                ['dpkg-query', '-W', '-f=${Version}', 'piglit'],
                capture_output=True, text=True, check=False).stdout
            if match := re.search(r'git(\d{8})', package):
                return match[1]
        digest = hashlib.sha256()
        for path in self.lists:
            digest.update(gzip.decompress(path.read_bytes()))
        return digest.hexdigest()[:12]

    def cases(self) -> list[Case]:
        """The tests of piglit's `gpu` profile."""
        found = []
        for path in self.lists:
            try:
                root = ET.fromstring(gzip.decompress(path.read_bytes()))
            except (OSError, EOFError, ET.ParseError) as error:
                raise UsageError(f'{path} is damaged: {error}') from error
            found += [Case(element) for element in root]
        return found

    def framework(self, module: str) -> Any:
        if str(self.root) not in sys.path:
            sys.path.insert(0, str(self.root))
        return importlib.import_module('framework.' + module)
