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
VARYINGS = 'varying mat2 turn; varying vec3 tints[2]; varying float fog;\n'
MANY_VARYINGS_VERTEX = VARYINGS + '''attribute vec4 p, q;
void main() {
   gl_Position = p;
   turn = mat2(p * q); tints[0] = p.xyz + q.yzw; tints[1] = q.xyz * q.w;
   fog = p.x * q.y;
}
'''
MANY_VARYINGS_FRAGMENT = VARYINGS + '''void main() {
   gl_FragColor = vec4(tints[0] * tints[1], fog) * vec4(turn);
}
'''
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

        code = 'mov r0, 1 # one\n' + ENDING
        for ending in '\r', '\r\n':
            name = self.write('a.qasm', code.replace('\n', ending))
            self.assertEqual(self.programs(name)[0]['instructions'], 4)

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

    def test_a_shader_alone_costs_what_it_does_in_a_pair(self):
        for head in '', '#version 100\nprecision mediump float;\n':
            files = (self.write('a.vert', head + MANY_VARYINGS_VERTEX),
                     self.write('a.frag', head + MANY_VARYINGS_FRAGMENT))
            alone = self.programs(files[0]) + self.programs(files[1])
            pair = self.programs(*files)
            self.assertEqual([(p['file'], p['stage']) for p in alone],
                             [(p['file'], p['stage']) for p in pair])
            for one, other in zip(alone, pair):
                self.assertAlmostEqual(one['instructions'],
                                       other['instructions'], delta=4)

    def test_a_shader_alone_keeps_built_in_and_invariant_varyings(self):
        def size(declarations, value):
            text = (f'#version 120\n{declarations}\n'
                    f'void main() {{ gl_FragColor = {value}; }}')
            [program] = self.programs(self.write('a.frag', text))
            return program['instructions']

        plain = size('varying vec4 a, b;', 'a * b')
        self.assertEqual(size('invariant varying vec4 a, b;', 'a * b'), plain)
        self.assertEqual(size('', 'gl_TexCoord[0] * gl_TexCoord[3]'), plain)

    def test_later_versions_compile_alone_and_in_pairs(self):
        varyings = 'flat {0} ivec2 n; flat {0} float f; {0} vec2 uv;\n'
        for head in '130', '330 core', '300 es\nprecision highp float;':
            vertex = self.write('a.vert', (
                f'#version {head}\n{varyings.format("out")}in vec4 p;\n'
                'void main() { gl_Position = p; n = ivec2(p.xy); f = p.z; '
                'uv = p.yw; }'))
            fragment = self.write('a.frag', (
                f'#version {head}\n{varyings.format("in")}out vec4 color;\n'
                'void main() { color = vec4(vec2(n) * uv.yx * uv, f, 1); }'))
            pair = self.programs(vertex, fragment)
            alone = self.programs(vertex) + self.programs(fragment)
            self.assertEqual([p['stage'] for p in pair], ['VS', 'CS', 'FS'])
            for one, other in zip(alone, pair, strict=True):
                self.assertAlmostEqual(one['instructions'],
                                       other['instructions'], delta=6)

    def test_es_needs_no_version(self):
        fragment = self.write('A.FRAG', 'precision mediump float;' + FRAGMENT)
        self.assertEqual(len(self.programs(fragment)), 1)
        self.assertEqual(
            len(self.programs(self.write('A.Vert', VERTEX), fragment)), 3)

        both = self.write('b.frag', '#ifdef GL_ES\n#error for ES\n#endif\n'
                          + FRAGMENT)
        self.programs(both)
        self.assertIn('for ES',
                      self.programs('--es', both, status=1)[0]['error'])

    def test_an_error_names_its_file_and_line(self):
        wrong = FRAGMENT.replace('uv)', 'nope)')
        in_test = SHADER_TEST.replace(FRAGMENT, wrong)
        vertex = self.write('a.vert', VERTEX)
        for *others, name, text, line in [
                (vertex, 'a.frag', wrong, 3),
                (vertex, 'a.frag', 'precision lowp float;\n' + wrong, 4),
                ('a.frag', '\r\n\r\n' + wrong, 5),
                ('a.shader_test', in_test, 10),
                ('a.shader_test', in_test.replace('1.20', '1.10'), 10),
                ('a.shader_test', in_test.replace('\n', '\r'), 10)]:
            files = *others, self.write(name, text)
            self.assertRegex(self.call('rubus-cc', *files, status=1).stderr,
                             rf"\A{name}:{line}:\d+: error: `nope' undecl")
            self.assertEqual(self.programs(*files, status=1)[0]['file'], name)

    def test_a_link_error_names_both_files(self):
        files = (self.write('a.vert', VERTEX.replace('uv', 'st')),
                 self.write('a.frag', FRAGMENT))
        self.assertIn('a.vert and a.frag: error: ',
                      self.call('rubus-cc', *files, status=1).stderr)

    def test_a_shader_test_that_is_cut_off_is_refused(self):
        whole = SHADER_TEST.index('\n[test]')
        for end in range(SHADER_TEST.index('attribute'), whole, 7):
            name = self.write('a.shader_test', SHADER_TEST[:end])
            self.assertRefused('cut off', 'rubus-cc', name)
        self.programs(self.write('a.shader_test', SHADER_TEST[:whole]))

    def test_unusable_input_is_refused(self):
        for name, content, message in [
                ('a.txt', '', 'must end in'),
                ('a.bin', b'1234', 'whole number of instructions'),
                ('b.bin', b'', 'no instruction'),
                ('c.bin', bytes(5 << 20), 'limit of 4 MiB'),
                ('a.qasm', 'nop\nfrobnicate\n', 'a.qasm:2: '),
                ('a.frag', b'void\0', 'zero byte'),
                ('a.shader_test', '[test]\n', 'no [vertex shader]'),
                ('c.shader_test', '\n[fragmant shader]', ':2: piglit has no'),
                ('b.shader_test', '[geometry shader]\n', 'only GLSL vertex')]:
            self.assertRefused(message, 'rubus-cc', self.write(name, content))
        self.assertRefused('No such file', 'rubus-cc', 'missing.qasm')


if __name__ == '__main__':
    main()
