/*
 * SPDX-License-Identifier: MIT
 */

/* Seeded random GLSL ES 3.00 programs, compared bit for bit with softpipe. They
 * use what has one right answer: integers, bit casts, packing, switches, loops,
 * and indexed arrays and uniform blocks.
 *
 * RUBUS_TEST_SEED chooses the programs, and RUBUS_TEST_CASES how many.
 */

#include <stdarg.h>
#include <unistd.h>

#include "gl_words.h"

#define LENGTH_OF(array) (sizeof(array) / sizeof((array)[0]))
#define INPUTS           (2 * WORDS_SIDE)

static char source[1 << 16];
static size_t length;
static uint32_t inputs[INPUTS][2], block[4 * 10];

static __attribute__((format(printf, 1, 2))) void
print(const char *format, ...)
{
   va_list args;

   va_start(args, format);
   length += vsnprintf(source + length, sizeof(source) - length, format, args);
   va_end(args);
   CHECK(length < sizeof(source));
}

#define ANY_OF(array) (array)[test_random_below(LENGTH_OF(array))]

/* In a pattern, E is an expression, S some statements, V a variable, K a
 * constant and # the depth.
 */
static void expand(const char *pattern, unsigned depth);

static void
expression(unsigned depth)
{
   static const char *const leaves[] = {
      "a", "b", "V", "V", "K", "plain.x", "plain.y", "head.z", "rows[2].y",
   };
   static const char *const operations[] = {
      "(E + E)",
      "(E - E)",
      "(E * E)",
      "(E ^ E)",
      "(E & E)",
      "(E | E)",
      "(~E)",
      "(E / max(E, 1u))",
      "(E % max(E >> 7, 1u))",
      "(E / (K | 1u))",
      "(E % (K | 1u))",
      "((E >> 20) / (E & 63u | 1u))",
      "uint(int(E) / (int(E) >> 3 | 2))",
      "uint(int(E >> 1) % int(E >> 9 | 1u))",
      "(E << (E & 31u))",
      "(E >> (E & 31u))",
      "uint(int(E) >> (E & 31u))",
      "min(E, E)",
      "uint(max(int(E), int(E)))",
      "uint(abs(int(E) >> 1))",
      "uint(sign(int(E)))",
      "(E < E ? E : E)",
      "(int(E) >= int(E) || E == K ? E : E)",
      "floatBitsToUint(float(E >> 8))",
      "floatBitsToUint(float(int(E) >> 8))",
      "uint(float(E & 0xffffff00u))",
      "uint(int(roundEven(float(int(E) >> 12) * 0.25)))",
      "uint(isinf(uintBitsToFloat(E & 0xff800001u)))",
      "packHalf2x16(unpackHalf2x16(E & 0xbbffbbffu | 0x04000400u).yx)",
      "packUnorm2x16(unpackUnorm2x16(E).yx)",
      "v[E & 3u]",
      "rows[E % 9u][E & 3u]",
      "table[E % 5u]",
      "uvec3(E, E, K)[E % 3u]",
   };

   if (depth && test_random_below(5))
      expand(ANY_OF(operations), depth - 1);
   else
      expand(ANY_OF(leaves), 0);
}

static void
statements(unsigned depth)
{
   static const char *const plain[] = {"V += E;\n", "V = E;\n",
                                       "{ uint i = E & 3u, x = E; FLIP; }\n"};
   static const char *const nested[] = {
      "if (E < E) {\nS} else {\nS}\n",
      "switch (int(E & 7u)) {\ncase 0: case 5: Sbreak;\ncase 2: Sdefault: "
      "Sbreak;\ncase 3: S}\n",
      "for (uint i# = E & 3u; i# < 5u; i#++) {\nV += i#;\nif ((E & 3u) == 0u) "
      "continue;\nS}\n",
      "if ((E & 7u) == 0u) return E;\n",
   };

   for (unsigned count = 1 + test_random_below(2); count > 0; count--) {
      if (depth && test_random_below(2))
         expand(ANY_OF(nested), depth - 1);
      else
         expand(ANY_OF(plain), 2);
   }
}

static void
expand(const char *pattern, unsigned depth)
{
   for (; *pattern; pattern++) {
      /* A capital inside a name, as in roundEven, stands for itself. */
      const bool in_name =
         length && source[length - 1] >= 'a' && source[length - 1] <= 'z';

      switch (in_name && *pattern != '#' ? 0 : *pattern) {
      case 'E':
         expression(depth);
         break;
      case 'S':
         statements(depth);
         break;
      case 'V':
         print("v[%u]", test_random_below(4));
         break;
      case 'K':
         print("%#xu", gl_words_random());
         break;
      case '#':
         print("%u", depth);
         break;
      default:
         print("%c", *pattern);
      }
   }
}

static void
run_random_program(bool is_reference, bool in_vertex_shader,
                   uint32_t results[INPUTS])
{
   /* Softpipe stores all its lanes at the first one's index. */
   length = 0;
   print("#define FLIP %s\n",
         is_reference ? "for (uint k = 0u; k < 4u; k++) v[k] ^= k == i ? x : 0u"
                      : "v[i] ^= x");
   expand("uniform uvec2 plain; layout(std140) uniform B { uvec4 head, "
          "rows[9]; };\n"
          "const uint table[5] = uint[](K, K, K, K, K);\n"
          "uint f(uint a, uint b) {\nuint v[4] = uint[](a, b, K, plain.x);\n"
          "SSreturn v[0] ^ v[1] * 3u ^ v[2] * 5u ^ v[3] * 7u;\n}",
          2);
   const GLuint program = gl_words_program(source, in_vertex_shader);

   for (unsigned i = 0; i < 2 * INPUTS; i++)
      inputs[i / 2][i % 2] = gl_words_random();
   for (unsigned i = 0; i < LENGTH_OF(block); i++)
      block[i] = gl_words_random();
   glBufferData(GL_UNIFORM_BUFFER, sizeof(block), block, GL_STREAM_DRAW);
   glUniform2uiv(gl_uniform("plain"), 1, inputs[0]);

   gl_words_run(INPUTS, inputs, results);
   glDeleteProgram(program);
}

static void
print_program(void)
{
   fprintf(stderr, "%s\nplain = %#x, %#x; B =", source, inputs[0][0],
           inputs[0][1]);
   for (unsigned i = 0; i < LENGTH_OF(block); i++)
      fprintf(stderr, " %#x,", block[i]);
   fprintf(stderr, "\n");
}

/* Softpipe writes its results to the file, and rubus reads them. */
SCENARIO(random_programs)
{
   const bool is_reference = !strcmp(gl_requested_driver(), "softpipe");
   const char *cases = getenv("RUBUS_TEST_CASES");
   FILE *file = fopen(getenv("RESULTS"), is_reference ? "w" : "r");
   GLuint buffer;

   CHECK(file);
   GL_OPEN(.es2 = true, .version = 30);
   glGenBuffers(1, &buffer);
   glBindBufferBase(GL_UNIFORM_BUFFER, 0, buffer);

   for (long n = 0; n < (cases ? strtol(cases, NULL, 10) : 30); n++) {
      uint32_t actual[INPUTS], expected[INPUTS];

      run_random_program(is_reference, n % 2, actual);
      if (is_reference) {
         CHECK_EQ(fwrite(actual, sizeof(actual), 1, file), 1);
         continue;
      }

      CHECK_EQ(fread(expected, sizeof(expected), 1, file), 1);
      for (int i = 0; i < INPUTS; i++) {
         if (actual[i] != expected[i])
            print_program();
         CHECK_MSG(
            actual[i] == expected[i],
            "program %ld gives %#x for a = %#x and b = %#x, and softpipe %#x",
            n, actual[i], inputs[i][0], inputs[i][1], expected[i]);
      }
   }
   fclose(file);
}

TEST(random_integer_programs_match_softpipe)
{
   char path[] = "/tmp/rubus-words-XXXXXX";
   const int fd = mkstemp(path);
   char open_path[64];

   /* The file is unlinked at once, so that a failure leaves nothing behind. */
   CHECK(fd >= 0);
   unlink(path);
   snprintf(open_path, sizeof(open_path), "/proc/%d/fd/%d", getpid(), fd);
   setenv("RESULTS", open_path, true);

   RUN_SCENARIO(random_programs, "--driver softpipe");
   RUN_SCENARIO(random_programs, "--driver rubus");
   RUN_SCENARIO(random_programs, "RUBUS_DEBUG=nofold,validate");
   close(fd);
}
