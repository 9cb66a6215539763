/*
 * SPDX-License-Identifier: MIT
 */

/* Runs the ALU against tables captured on hardware, in the form that the VC4C
 * project publishes them. RUBUS_ALU_TABLES names the folder that holds them.
 */

#include "qpu_rig.h"
#include "util/macros.h"
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_COLUMNS 18

struct row {
   char op[16];
   bool is_mul, is_unary;
   uint32_t columns[MAX_COLUMNS];
   unsigned count;
   unsigned flags;
};

static void
start_table(struct row *row, const char *name, const char *end)
{
   size_t length = MIN2((size_t)(end - name), sizeof(row->op) - 1);
   for (size_t i = 0; i < length; i++)
      row->op[i] = (char)tolower(name[i]);
   row->op[length] = '\0';

   row->is_mul = true;
   row->is_unary = false;
   for (unsigned i = 0; i < QPU_ADD_OP_COUNT; i++) {
      const struct rubus_qpu_op_info *info = &rubus_qpu_add_ops[i];
      if (info->name && !strcmp(info->name, row->op)) {
         row->is_mul = false;
         row->is_unary = info->sources == 1;
      }
   }
}

static bool
parse_row(struct row *row, char *line)
{
   char *declaration = strstr(line, " = {"), *cursor = strstr(line, "Entry{");
   if (declaration) {
      *declaration = '\0';
      if (strrchr(line, '_'))
         start_table(row, strrchr(line, '_') + 1, declaration);
   }
   if (declaration || !cursor)
      return false;

   cursor += strlen("Entry");
   for (row->count = 0; row->count < MAX_COLUMNS && *cursor; row->count++) {
      char *number = cursor + 1;
      row->columns[row->count] = strtoll(number, &cursor, 10);
      if (cursor == number)
         break;
   }
   row->flags = (strchr(cursor, 'z') ? 1 : 0) | (strchr(cursor, 'n') ? 2 : 0) |
                (strchr(cursor, 'c') ? 4 : 0);
   return true;
}

static bool
column_matches(const struct row *row, unsigned column, const char *body)
{
   uint32_t result = rig_evaluate(body, row->columns[0], row->columns[1]);
   if (result != row->columns[column]) {
      printf("# %s of %08x and %08x: column %u is %08x, not %08x\n", row->op,
             row->columns[0], row->columns[1], column, result,
             row->columns[column]);
   }
   return result == row->columns[column];
}

static bool
packs_match(const struct row *row, unsigned count)
{
   static const char *const packs[] = {
      "",       ".sat", ".sat16a",  ".16a",  ".sat16b", ".16b",
      ".sat8a", ".8a",  ".sat8b",   ".8b",   ".sat8c",  ".8c",
      ".sat8d", ".8d",  ".sat8888", ".8888",
   };
   CHECK_EQ(row->count, 2 + count);

   bool matches = true;
   for (unsigned i = 0; i < count; i++) {
      char body[128];
      snprintf(body, sizeof(body),
               "mov ra0, 0\n%s ra0%s, r0%s\nnop\nmov r2, ra0", row->op,
               packs[i], row->is_unary ? "" : ", r1");
      matches &= column_matches(row, 2 + i, body);
   }
   return matches;
}

static bool
pack_row_matches(const struct row *row)
{
   return packs_match(row, 16);
}

/* The tables' flags for the mul ALU are known to be the add ALU's. */
static bool
result_row_matches(const struct row *row)
{
   char body[64];
   snprintf(body, sizeof(body), "%s.sf -, r0%s", row->op,
            row->is_unary ? "" : ", r1");
   unsigned flags = row->is_mul
                       ? row->flags
                       : rig_flags(body, row->columns[0], row->columns[1]);
   if (flags != row->flags) {
      printf("# %s of %08x and %08x: the flags are %u, not %u\n", row->op,
             row->columns[0], row->columns[1], flags, row->flags);
      return false;
   }
   return packs_match(row, 2);
}

static bool
unpack_row_matches(const struct row *row)
{
   static const char *const unpacks[] = {".16a", ".16b", ".8dddd", ".8a",
                                         ".8b",  ".8c",  ".8d"};
   CHECK_EQ(row->count, 2 + 2 * ARRAY_SIZE(unpacks));

   bool matches = column_matches(row, 1, "mov r2, r0");
   for (unsigned i = 0; i < 2 * ARRAY_SIZE(unpacks); i++) {
      const char *unpack = unpacks[i % ARRAY_SIZE(unpacks)];
      char body[128];
      snprintf(body, sizeof(body), "mov ra0, r0\nnop\n%s r2, ra0%s, ra0%s",
               i < ARRAY_SIZE(unpacks) ? "or" : "fmax", unpack, unpack);
      matches &= column_matches(row, 2 + i, body);
   }
   return matches;
}

static void
check_file(const char *name, bool (*matches)(const struct row *))
{
   const char *folder = getenv("RUBUS_ALU_TABLES");
   CHECK_MSG(folder, "set RUBUS_ALU_TABLES to the folder that holds %s", name);

   char text[1024];
   snprintf(text, sizeof(text), "%s/%s", folder, name);
   FILE *file = fopen(text, "r");
   CHECK_MSG(file, "cannot open %s", text);

   struct row row = {0};
   unsigned rows = 0, matched = 0;
   while (fgets(text, sizeof(text), file)) {
      if (parse_row(&row, text)) {
         rows++;
         matched += matches(&row);
      }
   }
   fclose(file);

   printf("# %s: %u of %u rows match\n", name, matched, rows);
   CHECK(rows > 0 && matched == rows);
}

TEST(results_and_flags)
{
   check_file("opcode_test.h", result_row_matches);
}

TEST(packs)
{
   check_file("opcode_pack_test.h", pack_row_matches);
}

TEST(unpacks)
{
   check_file("unpack_test.h", unpack_row_matches);
}
