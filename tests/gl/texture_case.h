/*
 * SPDX-License-Identifier: MIT
 */

/* A case of test_random_textures.c: one texture, of any target and format, with
 * random texels and sampler state, and one of GLSL's texture functions.
 */

#pragma once

#include "gl_test.h"
#include "texture_model.h"

enum stage {
   FRAGMENT,
   FRAGMENT_ON_CPU,
   VERTEX,
   VERTEX_ON_CPU
};
enum kind {
   UNORM,
   SNORM,
   FLOAT,
   SRGB,
   DEPTH,
   SINT,
   UINT
};
enum function {
   IMPLICIT,
   BIAS,
   LOD,
   GRAD,
   FETCH,
   SIZE
};

/* `bits` is the precision that the filter keeps, or an integer's. */
struct format {
   GLenum name;
   enum kind kind;
   int channels, bits;
   bool in_buffers;
};

struct target {
   GLenum name;
   const char *sampler;
   int axes, coords;
};

struct test {
   enum stage stage;
   const struct format *format;
   const struct target *target;
   enum function function;
   bool projective, has_offsets;
   int offsets[3], size[3], last_level;
   GLint swizzle[4];
   struct model_texture model;
};

static inline double
between(double low, double high)
{
   return low + (high - low) * test_random_below(1 << 16) / (1 << 16);
}

static inline bool
one_in(uint32_t count)
{
   return test_random_below(count) == 0;
}

static inline bool
is(const struct test *test, GLenum target)
{
   return test->target->name == target;
}

static inline bool
is_integer(const struct test *test)
{
   return test->format->kind >= SINT;
}

static inline bool
has_levels(const struct test *test)
{
   return !is(test, GL_TEXTURE_RECTANGLE) && !is(test, GL_TEXTURE_BUFFER);
}

/* Chooses a case for the test's stage, and returns its texture, bound. */
GLuint make_texture_case(struct test *test);
