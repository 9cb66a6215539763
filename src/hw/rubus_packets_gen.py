# SPDX-License-Identifier: MIT

"""Writes rubus_packets.h or .c from the tables in rubus_packets.py."""

import sys
from dataclasses import dataclass
from pathlib import Path

from rubus_packets import ENUMS, PACKETS, RECORDS, WORDS

BANNER = ('/* SPDX-License-Identifier: MIT */\n'
          '/* Generated from rubus_packets.py. */\n')


@dataclass
class Field:
    name: str
    start: int
    bits: int
    kind: str

    @property
    def mask(self) -> str:
        return f'0x{(1 << self.bits) - 1:x}u'

    @property
    def address_shift(self) -> int:
        """An address keeps its place within a 16-bit boundary."""
        return self.start % 16

    @property
    def c_type(self) -> str:
        if self.kind in ENUMS:
            return f'enum rubus_{self.kind}'
        if self.kind.startswith('float'):
            return 'float'
        if self.kind == 'int':
            return 'int32_t'
        return 'bool' if self.bits == 1 else 'uint32_t'

    def encode(self) -> str:
        value = f'v->{self.name}'
        raw = {
            'float': f'rubus_float_bits({value})',
            'float16': f'rubus_float_bits({value}) >> 16',
            'address': f'{value} >> {self.address_shift}',
            'minus1': f'{value} - 1',
        }.get(self.kind, f'(uint32_t){value}')
        return f'(({raw}) & {self.mask})'

    def decode(self, raw: str) -> str:
        spare = 32 - self.bits
        return {
            'float': f'rubus_bits_float({raw})',
            'float16': f'rubus_bits_float({raw} << 16)',
            'address': f'{raw} << {self.address_shift}',
            'minus1': f'{raw} + 1',
            'wrap': f'(({raw} - 1) & {self.mask}) + 1',
            'int': f'(int32_t)({raw} << {spare}) >> {spare}',
        }.get(self.kind, f'({self.c_type}){raw}')


@dataclass
class Layout:
    name: str
    size: int
    fields: list[Field]
    opcode: int | None = None
    is_word: bool = False

    @property
    def opcode_bytes(self) -> int:
        return int(self.opcode is not None)

    @property
    def packed(self) -> str:
        """The packed form, as a C parameter."""
        return 'uint32_t word' if self.is_word else 'const uint8_t *in'

    @property
    def chunks(self) -> list[tuple[int, int]]:
        """The offset and size of each piece that moves as one integer."""
        return [(at, min(4, self.size - at)) for at in range(0, self.size, 4)]


def parse(name: str, size: int, text: str) -> list[Field]:
    fields = []
    used = 0
    for item in filter(None, (part.split() for part in text.split(','))):
        start, bits = (int(number) for number in item[1].split(':'))
        field = Field(item[0], start, bits, item[2] if len(item) > 2 else '')
        span = ((1 << bits) - 1) << start
        if used & span or span >> size * 8:
            sys.exit(f'{name}.{field.name} overlaps another field or the end')
        used |= span
        fields.append(field)
    return fields


def all_layouts() -> list[Layout]:
    return ([Layout(name, size, parse(name, size, text), opcode)
             for name, (opcode, _, size, text) in PACKETS.items()] +
            [Layout(name, size, parse(name, size, text))
             for name, (size, text) in RECORDS.items()] +
            [Layout(name, 4, parse(name, 4, text), is_word=True)
             for name, text in WORDS.items()])


def encode_chunk(layout: Layout, at: int) -> str:
    terms = []
    for field in layout.fields:
        shift = field.start - at * 8
        if -field.bits < shift < 32:
            operator = '<<' if shift >= 0 else '>>'
            terms.append(f'{field.encode()} {operator} {abs(shift)}')
    return ' |\n      '.join(terms) or '0'


def decode_field(field: Field) -> str:
    index, shift = divmod(field.start, 32)
    raw = f'w{index} >> {shift}'
    if shift + field.bits > 32:
        raw += f' | w{index + 1} << {32 - shift}'
    return field.decode(f'(({raw}) & {field.mask})')


def inline(result: str, signature: str, body: list[str]) -> str:
    lines = ''.join(f'   {line}\n' for line in body)
    return f'RUBUS_INLINE {result}\n{signature}\n{{\n{lines}}}\n'


def packer(layout: Layout) -> str:
    name, upper = layout.name, layout.name.upper()
    fields = f'const struct rubus_{name} *v'
    if layout.is_word:
        return inline('uint32_t', f'rubus_pack_{name}({fields})',
                      [f'return {encode_chunk(layout, 0)};'])

    body = [f'out[0] = RUBUS_PACKET_{upper};'] * layout.opcode_bytes
    body += [f'rubus_put_bytes(out + {at + layout.opcode_bytes}, {size}, '
             f'{encode_chunk(layout, at)});' for at, size in layout.chunks]
    return inline('uint8_t *', f'rubus_pack_{name}(uint8_t *out, {fields})',
                  [*body, f'return out + RUBUS_{upper}_BYTES;'])


def unpacker(layout: Layout) -> str:
    struct = f'struct rubus_{layout.name}'
    packed = 'uint32_t w0' if layout.is_word else layout.packed
    body = [] if layout.is_word else [
        f'uint32_t w{at // 4} = '
        f'rubus_get_bytes(in + {at + layout.opcode_bytes}, {size});'
        for at, size in layout.chunks
        if any(-field.bits < field.start - at * 8 < 32
               for field in layout.fields)]
    body += [f'{struct} v;', *(f'v.{field.name} = {decode_field(field)};'
                               for field in layout.fields), 'return v;']
    return inline(struct, f'rubus_unpack_{layout.name}({packed})', body)


def declare(layout: Layout) -> str:
    name = layout.name
    members = ''.join(f'   {field.c_type} {field.name};\n'
                      for field in layout.fields)
    return (f'#define RUBUS_{name.upper()}_BYTES '
            f'{layout.size + layout.opcode_bytes}\n'
            f'struct rubus_{name} {{\n{members or "   char unused;"}}};\n' +
            packer(layout) + (unpacker(layout) if layout.fields else '') +
            f'void rubus_print_{name}(FILE *file, {layout.packed});\n')


def enum_values(text: str) -> list[tuple[int, str]]:
    return [(number, value) for number, value in enumerate(text.split())
            if value != '-']


def header(layouts: list[Layout]) -> str:
    out = [BANNER, '#pragma once\n', '#include "rubus_pack.h"\n']
    for name, text in ENUMS.items():
        values = ''.join(f'   RUBUS_{name}_{value} = {number},\n'.upper()
                         for number, value in enum_values(text))
        out.append(f'enum rubus_{name} {{\n{values}}};\n'
                   f'const char *rubus_{name}_name(enum rubus_{name} value);'
                   '\n')
    opcodes = ''.join(f'   RUBUS_PACKET_{name.upper()} = {packet[0]},\n'
                      for name, packet in PACKETS.items())
    out.append(f'enum rubus_packet {{\n{opcodes}}};\n')
    return '\n'.join(out + [declare(layout) for layout in layouts])


def printer(layout: Layout) -> str:
    name = layout.name
    out = f'void\nrubus_print_{name}(FILE *file, {layout.packed})\n{{\n'
    out += f'   fputs("{name}", file);\n'
    if layout.fields:
        packed = 'word' if layout.is_word else 'in'
        out += f'   struct rubus_{name} v = rubus_unpack_{name}({packed});\n'
    for field in layout.fields:
        value = f'v.{field.name}'
        if field.c_type == 'bool':
            out += f'   if ({value})\n      fputs(" {field.name}", file);\n'
            continue
        form = {'hex': '0x%x', 'address': '0x%x', 'int': '%d', 'float': '%g',
                'float16': '%g'}.get(field.kind, '%u')
        if field.kind in ENUMS:
            form, value = '%s', f'rubus_{field.kind}_name({value})'
        out += f'   fprintf(file, " {field.name}={form}", {value});\n'
    return out + '}\n'


def source(layouts: list[Layout]) -> str:
    out = [BANNER, '#include "rubus_packets.h"\n']
    for name, text in ENUMS.items():
        cases = ''.join(f'   case {number}: return "{value}";\n'
                        for number, value in enum_values(text))
        out.append('const char *\n'
                   f'rubus_{name}_name(enum rubus_{name} value)\n{{\n'
                   f'   switch ((unsigned)value) {{\n{cases}'
                   '   default: return "reserved";\n   }\n}\n')
    out += [printer(layout) for layout in layouts]
    rows = ''.join(f'   [{opcode}] = {{"{name}", rubus_print_{name}, '
                   f'{size + 1}, {int("bin" in lists)}, '
                   f'{int("render" in lists)}}},\n'
                   for name, (opcode, lists, size, _) in PACKETS.items())
    out.append('const struct rubus_packet_info rubus_packet_infos[256] = '
               f'{{\n{rows}}};\n')
    return '\n'.join(out)


def main() -> None:
    target = Path(sys.argv[1])
    write = header if target.suffix == '.h' else source
    target.write_text(write(all_layouts()))


if __name__ == '__main__':
    main()
