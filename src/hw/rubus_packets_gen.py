# SPDX-License-Identifier: MIT

"""Writes rubus_packets.h and rubus_packets.c from the tables in rubus_packets.py."""

import sys
from dataclasses import dataclass
from pathlib import Path

from rubus_packets import ENUMS, PACKETS, RECORDS, WORDS

BANNER = '/* SPDX-License-Identifier: MIT */\n/* Generated from rubus_packets.py. */\n'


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
    def chunks(self) -> list[tuple[int, int]]:
        """The offset and size in bytes of each piece that moves as one integer."""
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
            [Layout(name, 4, parse(name, 4, text), is_word=True) for name, text in WORDS.items()])


def encode_chunk(layout: Layout, at: int) -> str:
    terms = []
    for field in layout.fields:
        shift = field.start - at * 8
        if -field.bits < shift < 32:
            terms.append(f'{field.encode()} {"<<" if shift >= 0 else ">>"} {abs(shift)}')
    return ' |\n      '.join(terms) or '0'


def decode_field(field: Field) -> str:
    index, shift = divmod(field.start, 32)
    raw = f'w{index} >> {shift}'
    if shift + field.bits > 32:
        raw += f' | w{index + 1} << {32 - shift}'
    return field.decode(f'(({raw}) & {field.mask})')


def declare(layout: Layout) -> str:
    name, upper = layout.name, layout.name.upper()
    struct = f'struct rubus_{name}'
    skip = int(layout.opcode is not None)
    members = ''.join(f'   {field.c_type} {field.name};\n' for field in layout.fields)
    out = f'#define RUBUS_{upper}_BYTES {layout.size + skip}\n'
    out += f'{struct} {{\n{members or "   char unused;"}}};\n'

    result = f'   {struct} v;\n'
    result += ''.join(f'   v.{field.name} = {decode_field(field)};\n' for field in layout.fields)
    result += '   return v;\n}\n'
    if layout.is_word:
        out += f'RUBUS_INLINE uint32_t\nrubus_pack_{name}(const {struct} *v)\n{{\n'
        out += f'   return {encode_chunk(layout, 0)};\n}}\n'
        out += f'RUBUS_INLINE {struct}\nrubus_unpack_{name}(uint32_t w0)\n{{\n{result}'
        return out + f'void rubus_print_{name}(FILE *file, uint32_t word);\n'

    out += f'RUBUS_INLINE uint8_t *\nrubus_pack_{name}(uint8_t *out, const {struct} *v)\n{{\n'
    if skip:
        out += f'   out[0] = RUBUS_PACKET_{upper};\n'
    for at, size in layout.chunks:
        out += f'   rubus_put_bytes(out + {at + skip}, {size}, {encode_chunk(layout, at)});\n'
    out += f'   return out + RUBUS_{upper}_BYTES;\n}}\n'
    if layout.fields:
        out += f'RUBUS_INLINE {struct}\nrubus_unpack_{name}(const uint8_t *in)\n{{\n'
        for at, size in layout.chunks:
            if any(-field.bits < field.start - at * 8 < 32 for field in layout.fields):
                out += f'   uint32_t w{at // 4} = rubus_get_bytes(in + {at + skip}, {size});\n'
        out += result
    return out + f'void rubus_print_{name}(FILE *file, const uint8_t *in);\n'


def header(layouts: list[Layout]) -> str:
    out = [BANNER, '#pragma once\n', '#include "rubus_pack.h"\n']
    for name, text in ENUMS.items():
        values = ''.join(f'   RUBUS_{name.upper()}_{value.upper()} = {number},\n'
                         for number, value in enumerate(text.split()) if value != '-')
        out.append(f'enum rubus_{name} {{\n{values}}};\n'
                   f'const char *rubus_{name}_name(enum rubus_{name} value);\n')
    opcodes = ''.join(f'   RUBUS_PACKET_{name.upper()} = {packet[0]},\n'
                      for name, packet in PACKETS.items())
    out.append(f'enum rubus_packet {{\n{opcodes}}};\n')
    return '\n'.join(out + [declare(layout) for layout in layouts])


def printer(layout: Layout) -> str:
    argument = 'uint32_t in' if layout.is_word else 'const uint8_t *in'
    out = f'void\nrubus_print_{layout.name}(FILE *file, {argument})\n{{\n'
    out += f'   fputs("{layout.name}", file);\n'
    if layout.fields:
        out += f'   struct rubus_{layout.name} v = rubus_unpack_{layout.name}(in);\n'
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
                        for number, value in enumerate(text.split()) if value != '-')
        out.append(f'const char *\nrubus_{name}_name(enum rubus_{name} value)\n{{\n'
                   f'   switch ((unsigned)value) {{\n{cases}'
                   '   default: return "reserved";\n   }\n}\n')
    out += [printer(layout) for layout in layouts]
    rows = ''.join(f'   [{opcode}] = {{"{name}", rubus_print_{name}, {size + 1}, '
                   f'{int("bin" in lists)}, {int("render" in lists)}}},\n'
                   for name, (opcode, lists, size, _) in PACKETS.items())
    out.append(f'const struct rubus_packet_info rubus_packet_infos[256] = {{\n{rows}}};\n')
    return '\n'.join(out)


def main() -> None:
    target = Path(sys.argv[1])
    write = header if target.suffix == '.h' else source
    target.write_text(write(all_layouts()))


if __name__ == '__main__':
    main()
