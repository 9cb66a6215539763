/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_qpu.h"
#include "rubus_test.h"
#include "util/macros.h"
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static uint64_t
assemble_one(const char *text)
{
   struct rubus_qpu_assembly assembly;
   CHECK_MSG(rubus_qpu_assemble(text, strlen(text), &assembly), "%s: %s", text,
             assembly.error);
   CHECK_EQ(assembly.count, 1);
   uint64_t word = assembly.code[0];
   rubus_qpu_assembly_free(&assembly);
   return word;
}

/* Reads bits written in groups, as the guide's figure 3 draws them. */
static uint64_t
from_bits(const char *text)
{
   uint64_t word = 0;
   unsigned count = 0;
   for (; *text; text++) {
      if (*text != ' ') {
         word = word << 1 | (*text == '1');
         count++;
      }
   }
   CHECK_EQ(count, 64);
   return word;
}

TEST(qpu_vectors_from_the_guide)
{
   /* sig unpack pm pack cond_add cond_mul sf ws waddr_add waddr_mul, then
    * op_mul op_add raddr_a raddr_b add_a add_b mul_a mul_b.
    */
   static const char *const vectors[][3] = {
      {"nop", "0001 000 0 0000 000 000 0 0 100111 100111",
       "000 00000 100111 100111 000 000 000 000"},
      {"nop ; end", "0011 000 0 0000 000 000 0 0 100111 100111",
       "000 00000 100111 100111 000 000 000 000"},
      {"mov r0, unif", "0001 000 0 0000 001 000 0 0 100000 100111",
       "000 10101 100000 100111 110 110 000 000"},
      {"fadd r1, r0, r5 ; fmul r2, ra15, vary ; load_tmu1",
       "1011 000 0 0000 001 001 0 0 100001 100010",
       "001 00001 001111 100011 000 101 110 111"},
      {"sub.nc.sf rb3, ra7.16b, -2 ; mul24.cs ra9.sat8c, r3, r4",
       "1101 010 0 1110 101 110 1 1 000011 001001",
       "010 01101 000111 011110 110 111 011 100"},
      {"nop ; fmul.zc.sf r3.color8b, r4.8c, 0.5",
       "1101 110 1 0101 000 011 1 0 100111 100011",
       "001 00000 100111 101111 000 000 100 111"},
      {"clz tmu1_b, r2 ; mov r5all, r1 ; rotate 15",
       "1101 000 0 0000 001 001 0 0 111111 100101",
       "100 11000 100111 111111 010 010 001 001"},
      {"v8subs tlb_z, x, reverse ; v8muld log2, r0, r1 ; last_switch",
       "0110 000 0 0000 001 001 0 0 101100 110111",
       "011 11111 101001 101010 110 111 000 001"},
      {"ldi vpm_write_setup, 0x00001a00",
       "1110 000 0 0000 001 000 0 1 110001 100111",
       "0000000000000000 0001101000000000"},
      {"ldi_signed.sf -, 0xff00aaaa",
       "1110 001 0 0000 001 000 1 0 100111 100111",
       "1111111100000000 1010101010101010"},
      {"ldi_unsigned r0, 0x00000001 ; ldi_unsigned.ns rb2, 0x00000001",
       "1110 011 0 0000 001 100 0 0 100000 000010",
       "0000000000000000 0000000000000001"},
      {"semaphore -, 0x00000013", "1110 100 0 0000 001 000 0 0 100111 100111",
       "0000000000000000 000000000001 0011"},
      /* sig, unused, cond_br rel reg raddr_a ws waddr_add waddr_mul. */
      {"branch.any_nc -16", "1111 0000 0111 1 0 00000 0 100111 100111",
       "1111111111111111 1111111111110000"},
      {"jump 0x00000100, ra6 ; link rb1, -",
       "1111 0000 1111 0 1 00110 1 000001 100111",
       "0000000000000000 0000000100000000"},
   };

   for (unsigned i = 0; i < ARRAY_SIZE(vectors); i++) {
      char text[QPU_TEXT_SIZE];
      snprintf(text, sizeof(text), "%s%s", vectors[i][1], vectors[i][2]);
      uint64_t word = from_bits(text);
      CHECK_MSG(assemble_one(vectors[i][0]) == word, "%s", vectors[i][0]);
      rubus_qpu_disassemble(word, text);
      CHECK_STR(text, vectors[i][0]);
   }
}

TEST(qpu_small_immediates)
{
   static const uint32_t table_5[][2] = {
      {0, 0},           {15, 15},         {16, 0xfffffff0}, {31, 0xffffffff},
      {32, 0x3f800000}, {39, 0x43000000}, {40, 0x3b800000}, {47, 0x3f000000},
   };
   for (unsigned i = 0; i < ARRAY_SIZE(table_5); i++)
      CHECK_EQ(rubus_qpu_small_imm_value(table_5[i][0]), table_5[i][1]);
   for (unsigned code = 0; code < QPU_SMALL_IMM_ROTATE; code++)
      CHECK_EQ(rubus_qpu_small_imm_code(rubus_qpu_small_imm_value(code)), code);

   static const uint32_t absent[] = {16,         0xffffffef, 0xbf800000,
                                     0x43800000, 0x3b000000, 0x3fc00000};
   for (unsigned i = 0; i < ARRAY_SIZE(absent); i++)
      CHECK_EQ(rubus_qpu_small_imm_code(absent[i]), -1);
}

TEST(qpu_encoding_refuses_bad_fields)
{
   struct rubus_qpu_instr bad[7];
   for (unsigned i = 0; i < ARRAY_SIZE(bad); i++)
      bad[i] = rubus_qpu_nop();
   bad[0].add.op = 9;
   bad[1].mul.waddr = 64;
   bad[2].raddr_b = 33;
   bad[3].pm = true;
   bad[3].pack = QPU_PACK_16A;
   bad[4].signal = QPU_SIG_LOAD_IMM;
   bad[4].load = 2;
   bad[5].signal = QPU_SIG_BRANCH;
   bad[5].branch.cond = 12;
   bad[6].signal = 16;

   for (unsigned i = 0; i < ARRAY_SIZE(bad); i++)
      CHECK_MSG(!rubus_qpu_encode(&bad[i], &(uint64_t){0}), "case %u", i);
}

TEST(qpu_any_word_survives_disassembly)
{
   unsigned as_text = 0;
   for (unsigned i = 0; i < 5000; i++) {
      uint64_t word = (uint64_t)test_random() << 32 | test_random(), again;
      struct rubus_qpu_instr instr;
      if (rubus_qpu_decode(word, &instr) && instr.signal != QPU_SIG_BRANCH) {
         CHECK(rubus_qpu_encode(&instr, &again));
         CHECK_EQ(again, word);
      }

      char text[QPU_TEXT_SIZE];
      rubus_qpu_disassemble(word, text);
      CHECK_MSG(assemble_one(text) == word, "%016" PRIx64 ": %s", word, text);
      as_text += text[0] != '.';
   }
   CHECK(as_text > 250);
}

TEST(qpu_labels_count_from_after_the_delay_slots)
{
   const char *source =
      "top: nop\nbranch top\nnop\nbranch.all_zs out\n\nout:\n";
   struct rubus_qpu_assembly assembly;
   CHECK(rubus_qpu_assemble(source, strlen(source), &assembly));
   CHECK_EQ(assembly.count, 4);
   CHECK_EQ((int32_t)assembly.code[1], -40);
   CHECK_EQ((int32_t)assembly.code[3], -24);
   rubus_qpu_assembly_free(&assembly);
}

TEST(qpu_source_reads_alike_however_it_was_saved)
{
   static const char *const sources[] = {
      "# one\nadd r0, r1, 2\n",
      "\xef\xbb\xbf# \xc3\xa9\r\nadd r0, r1, 2\r\n\r\n",
      "  \t\r\n\tadd\tr0 ,r1,  2 \t \r\n",
      "\nadd r0, r1, 2 # no newline",
   };
   for (unsigned i = 0; i < ARRAY_SIZE(sources); i++) {
      struct rubus_qpu_assembly assembly;
      CHECK(rubus_qpu_assemble(sources[i], strlen(sources[i]), &assembly));
      CHECK_EQ(assembly.count, 1);
      CHECK_EQ(assembly.code[0], assemble_one("add r0, r1, 2"));
      CHECK_EQ(assembly.lines[0], 2);
      rubus_qpu_assembly_free(&assembly);
   }
}

TEST(qpu_assembler_names_the_line_and_the_cause)
{
   static const char *const cases[][2] = {
      {"fdiv r0, r1, r2", "'fdiv' is not an operation"},
      {"fadd r0, r1", "takes 3 operands, not 2"},
      {"fadd r0, r1,", "empty operand"},
      {"fadd r4, r1, r2", "'r4' is nothing that can be written"},
      {"mov r0, tlb_z", "nothing that can be read"},
      {"mov r0, ra32", "0 to 31"},
      {"add r0, ra1, ra2", "no read port is left for 'ra2'"},
      {"add r0, rb1, 1", "no read port"},
      {"add r0, 1, 2", "no read port"},
      {"add r0, r1, 16", "not a small immediate"},
      {"add r0, r1, 1 ; end", "one signal"},
      {"mov ra0, r0 ; mov ra1, r0", "cannot write the same file"},
      {"fmul r0, r1, r1 ; fadd r1, r1, r1", "no ALU is left for fadd"},
      {"mov r0, rb1.8a", "only file A and r4"},
      {"mov r0, r1.8a", "only file A and r4"},
      {"add r0, ra1.8a, ra1", "same unpack"},
      {"fadd r0, ra1.8a, r4.8a", "cannot join"},
      {"mov rb0.16a, r0", "file A only"},
      {"mov r0.color8a, r0", "only the mul ALU"},
      {"mov r0, r1 ; mov.sf r1, r2", "flags come from the add ALU"},
      {"mov.zs.zc r0, r1", "'.zc' is unknown or repeated"},
      {"ldi r0, 0x100000000", "does not fit"},
      {"ldi r0, 1e99", "does not fit"},
      {"ldi r0, 12z", "not a number"},
      {"ldi r0, 1 ; ldi r1, 2", "same immediate"},
      {"ldi r0, 1 ; mov r1, r2", "cannot join"},
      {"mov r0, r1 ; rotate 16", "1 to 15"},
      {"branch nowhere", "no label 'nowhere'"},
      {"branch.zs first", "not a branch condition"},
      {"first: nop", "already a label first"},
      {"1st: nop", "starts with a letter"},
      {"nop ;", "nothing stands"},
      {"nop \x01", "character"},
      {".word 12", "0x"},
   };

   for (unsigned i = 0; i < ARRAY_SIZE(cases); i++) {
      char source[128];
      int length = snprintf(source, sizeof(source), "first: nop\n\n%s\nnop\n",
                            cases[i][0]);
      struct rubus_qpu_assembly assembly;
      CHECK_MSG(!rubus_qpu_assemble(source, length, &assembly), "%s",
                cases[i][0]);
      CHECK_CONTAINS(assembly.error, cases[i][1]);
      CHECK_EQ(assembly.error_line, 3);
      CHECK(!assembly.code);
   }
}
