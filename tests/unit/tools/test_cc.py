# SPDX-License-Identifier: MIT
"""rubus-cc."""

import json
import re

from tool_case import ToolCase, main

VERTEX = '''attribute vec4 position;
varying vec2 uv;
void main() { gl_Position = position; uv = position.xy; }
'''
FRAGMENT = '''uniform sampler2D picture;
varying vec2 uv;
void main() { gl_FragColor = texture2D(picture, uv); }
'''
SHADER_TEST = (f'[require]\nGLSL >= 1.20\n[vertex shader]\n{VERTEX}'
               f'[fragment shader]\n{FRAGMENT}[test]\ndraw rect -1 -1 2 2\n')
ENDING = 'nop ; end\nnop\nnop\n'


class Compiler(ToolCase):
    def write(self, name, content):
        data = content if isinstance(content, bytes) else content.encode()
        (self.folder / name).write_bytes(data)
        return name

    def programs(self, *arguments, status=0):
        output = self.call('rubus-cc', '--json', *arguments, status=status)
        return [json.loads(line) for line in output.stdout.splitlines()]

    def test_a_shader_test_gives_three_programs(self):
        found = self.programs(self.write('a.shader_test', SHADER_TEST))
        self.assertEqual([(p['stage'], p['threads']) for p in found],
                         [('VS', 1), ('CS', 1), ('FS', 2)])
        self.assertEqual(found[2]['uniforms'], 2)
        self.assertFalse(any(p['hazards'] or p['refusal'] for p in found))

    def test_statistics_have_shader_db_form(self):
        files = self.write('a.vert', VERTEX), self.write('a.frag', FRAGMENT)
        lines = self.call('rubus-cc', '--stats', *files).stdout.splitlines()
        self.assertEqual(
            [re.match(r'(\S+) - (\w+) shader: \d+ inst, ', line).groups()
             for line in lines],
            [('a.vert', 'VS'), ('a.vert', 'CS'), ('a.frag', 'FS')])

    def test_line_endings_marks_and_blanks_change_nothing(self):
        odd = '\ufeff' + SHADER_TEST.replace('\n', ' \r\n')
        plain = self.call('rubus-cc', self.write('a.shader_test', SHADER_TEST))
        again = self.call('rubus-cc', self.write('a.shader_test', odd))
        self.assertEqual(plain.stdout, again.stdout)

    def test_a_listing_assembles_to_the_same_code(self):
        listing = self.call(
            'rubus-cc', '--stage', 'fragment', '--output', 'a.bin',
            self.write('a.shader_test', SHADER_TEST)).stdout
        self.call('rubus-cc', '--output', 'b.bin',
                  self.write('b.qasm', listing))
        self.assertEqual((self.folder / 'a.bin').read_bytes(),
                         (self.folder / 'b.bin').read_bytes())
        self.assertEqual(self.call('rubus-cc', 'b.bin').stdout.split('\n')[1:],
                         listing.split('\n')[1:])

    def test_off_switches_apply(self):
        name = self.write('a.shader_test', SHADER_TEST)
        self.env['RUBUS_DEBUG'] = 'nothreads'
        self.assertEqual(self.programs(name)[2]['threads'], 1)

    def test_a_hazard_is_named(self):
        name = self.write('a.qasm', 'mov ra0, 1\nmov r0, ra0\n' + ENDING)
        self.assertEqual(
            self.programs(name, status=1)[0]['hazards'],
            [{'instruction': 1, 'rule': 'register-read-after-write'}])
        self.assertIn('# 1, breaks register-read-after-write',
                      self.call('rubus-cc', name, status=1).stdout)

    def test_what_linux_refuses_is_reported(self):
        name = self.write('a.qasm',
                          'mov tmu0_s, r0\nnop ; load_tmu0\n' + ENDING)
        self.assertIn('direct TMU load',
                      self.programs(name, status=1)[0]['refusal'])

    def test_a_compile_error_is_a_finding(self):
        name = self.write('a.frag', 'void main() { gl_FragColor = nope; }')
        self.assertIn("`nope' undeclared",
                      self.programs(name, status=1)[0]['error'])

    def test_unusable_input_is_refused(self):
        for name, content, message in [
                ('a.txt', '', 'must end in'),
                ('a.bin', b'1234', 'whole number of instructions'),
                ('b.bin', b'', 'no instruction'),
                ('c.bin', bytes(5 << 20), 'limit of 4 MiB'),
                ('a.qasm', 'nop\nfrobnicate\n', 'a.qasm:2: '),
                ('a.frag', b'void\0', 'zero byte'),
                ('a.shader_test', '[test]\n', 'no [vertex shader]'),
                ('b.shader_test', '[geometry shader]\n', 'only GLSL vertex')]:
            self.assertRefused(message, 'rubus-cc', self.write(name, content))
        self.assertRefused('No such file', 'rubus-cc', 'missing.qasm')


if __name__ == '__main__':
    main()
