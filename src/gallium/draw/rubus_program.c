/*
 * SPDX-License-Identifier: MIT
 */

/* Builds shader keys from the bound state, and picks the variants for them. */

#include <errno.h>

#include "base/rubus_context.h"
#include "base/rubus_error.h"
#include "shader/rubus_shader_state.h"

#define FS_KEY_STATE                                                           \
   (RUBUS_DIRTY_FS | RUBUS_DIRTY_BLEND | RUBUS_DIRTY_RASTERIZER |              \
    RUBUS_DIRTY_ZSA | RUBUS_DIRTY_SAMPLE_MASK | RUBUS_DIRTY_PRIMITIVE)
#define VS_KEY_STATE                                                           \
   (RUBUS_DIRTY_VS | RUBUS_DIRTY_VERTEX_ELEMENTS | RUBUS_DIRTY_RASTERIZER |    \
    RUBUS_DIRTY_PRIMITIVE | RUBUS_DIRTY_FS_PROGRAM)

static inline void
add_part(union rubus_key_part *key, const union rubus_key_part *part)
{
   key->bits[0] |= part->bits[0];
   key->bits[1] |= part->bits[1];
}

static union rubus_key_part
fragment_key(const struct rubus_context *ctx)
{
   const struct rubus_stage_state *stage = &ctx->stages[RUBUS_FS];
   const struct rubus_shader *shader = &stage->shader->info;
   const struct pipe_rasterizer_state *rasterizer = &ctx->rasterizer->base;
   union rubus_key_part part = ctx->color_target.key;
   struct rubus_fragment_key *key = &part.key;
   unsigned channels = ctx->color_target.channels;

   /* A channel that the target lacks need not be kept. */
   if (ctx->blend->color_mask & channels) {
      key->color_mask = ctx->blend->color_mask | ~channels;
      add_part(&part, &ctx->blend->color);
   }
   if (ctx->framebuffer.zsbuf)
      add_part(&part, &ctx->zsa->key);
   if (key->msaa && rasterizer->multisample) {
      add_part(&part, &ctx->blend->multisample);
      key->sample_mask = stage->words.sample_mask != 0xf;
   }

   key->clip_planes = rasterizer->clip_plane_enable;
   key->primitive = ctx->primitive;
   if (ctx->primitive == RUBUS_PRIMITIVE_TRIANGLES) {
      key->polygon_stipple = rasterizer->poly_stipple_enable;
   } else if (ctx->primitive == RUBUS_PRIMITIVE_POINTS) {
      key->sprite_mask =
         rasterizer->sprite_coord_enable & shader->texcoords_read;
      key->sprite_upper_left =
         (key->sprite_mask || shader->reads_point_coord) &&
         rasterizer->sprite_coord_mode == PIPE_SPRITE_COORD_UPPER_LEFT;
   }
   return part;
}

static void
vertex_key(const struct rubus_context *ctx, struct rubus_vertex_key *key)
{
   const struct rubus_shader *shader = &ctx->stages[RUBUS_VS].shader->info;

   memset(key, 0, sizeof(*key));
   for (unsigned i = 0, read = shader->attributes_read; read; i++, read >>= 1) {
      if (!(read & 1))
         continue;
      /* With no element, the draw is out of range and gets zeroes. */
      key->attribute_formats[i] = i < ctx->vertex_elements->count
                                     ? ctx->vertex_elements->formats[i]
                                     : PIPE_FORMAT_R32_FLOAT;
   }
   key->varyings = ctx->stages[RUBUS_FS].program->variant->varyings;
   key->point_size = ctx->primitive == RUBUS_PRIMITIVE_POINTS &&
                     ctx->rasterizer->base.point_size_per_vertex &&
                     shader->writes_point_size;
   key->clipping = ctx->rasterizer->clipping[ctx->primitive];
}

bool
rubus_find_constants(struct rubus_context *ctx, unsigned id, uint32_t words)
{
   struct rubus_stage_state *stage = &ctx->stages[id];
   const struct pipe_constant_buffer *buffer = &stage->constants[0];
   const uint8_t *bytes = buffer->user_buffer;
   uint32_t size = bytes ? buffer->buffer_size : 0;

   if (!bytes && buffer->buffer &&
       buffer->buffer_offset < buffer->buffer->width0) {
      bytes = rubus_buffer_contents(ctx, rubus_resource(buffer->buffer));
      if (!bytes)
         return false;
      bytes += buffer->buffer_offset;
      size = MIN2(buffer->buffer_size,
                  buffer->buffer->width0 - buffer->buffer_offset);
   }

   stage->constant_words = (const uint32_t *)bytes;
   if (size / 4 >= words)
      return true;

   free(stage->padded_constants);
   stage->padded_constants =
      rubus_state_alloc(&ctx->base, (size_t)words * 4, "uniforms");
   if (stage->padded_constants && size)
      memcpy(stage->padded_constants, bytes, size);
   stage->constant_words = stage->padded_constants;
   return stage->padded_constants;
}

static bool
specialisable_values(struct rubus_context *ctx, enum rubus_api_stage id,
                     uint32_t values[RUBUS_MAX_SPECIALISED])
{
   const struct rubus_stage_state *stage = &ctx->stages[id];
   const struct rubus_shader *shader = &stage->shader->info;
   uint32_t words = 0;

   for (unsigned i = 0; i < shader->num_specialisable; i++)
      words = MAX2(words, shader->specialisable[i] + 1u);
   if (!rubus_find_constants(ctx, id, words))
      return false;

   for (unsigned i = 0; i < RUBUS_MAX_SPECIALISED; i++)
      values[i] = i < shader->num_specialisable
                     ? stage->constant_words[shader->specialisable[i]]
                     : 0;
   return true;
}

static const char *
stage_name(enum rubus_api_stage id)
{
   return id == RUBUS_FS ? "fragment" : "vertex";
}

static bool
upload_code(struct rubus_context *ctx, enum rubus_api_stage id,
            struct rubus_program *program)
{
   if (atomic_load_explicit(&program->bo, memory_order_acquire))
      return true;

   const struct rubus_variant *variant = program->variant;
   uint32_t bytes = variant->code.count * sizeof(uint64_t);
   struct rubus_bo *none = NULL;
   struct rubus_bo *bo = rubus_memory_alloc_shader(ctx->screen, variant);

   if (!bo) {
      rubus_error_set(ctx,
                      errno == ENOMEM ? RUBUS_UNIT_MEMORY : RUBUS_UNIT_COMPILER,
                      "the kernel refused a %s shader of %u bytes: %s",
                      stage_name(id), bytes, strerror(errno));
      return false;
   }

   /* Another context may have got there first. */
   if (!atomic_compare_exchange_strong(&program->bo, &none, bo))
      rubus_bo_unref(bo);
   return true;
}

static unsigned
care_needed(struct rubus_context *ctx, enum rubus_api_stage id,
            const struct rubus_program *program)
{
   const struct rubus_variant *variant = program->variant;

   /* If the constants cannot be read, the draw fails later. */
   if (!variant->checks.count ||
       !rubus_find_constants(ctx, id, variant->constant_words))
      return 0;
   return rubus_variant_care_needed(variant, ctx->stages[id].constant_words);
}

/* Swaps the reference for one to the variant that suits the uniforms. If that
 * does not fit the registers, the other is still as precise as mediump asks.
 */
static struct rubus_program *
careful_program(struct rubus_context *ctx, enum rubus_api_stage id,
                struct rubus_program *program)
{
   for (unsigned care; program && (care = care_needed(ctx, id, program));) {
      struct rubus_key key = program->key;

      if (id == RUBUS_FS)
         key.fs.careful |= care;
      else
         key.vs.careful |= care;

      struct rubus_program *careful =
         rubus_program_get(ctx->screen, ctx->stages[id].shader, &key,
                           program->has_values ? program->values : NULL);
      if (careful && careful->status != RUBUS_COMPILED) {
         rubus_program_unref(careful);
         break;
      }

      rubus_program_unref(program);
      program = careful;
   }
   return program;
}

/* Everything but a program that has been drawn with before, and that suits any
 * uniforms. Takes the reference.
 */
static ATTRIBUTE_NOINLINE struct rubus_program *
make_usable(struct rubus_context *ctx, enum rubus_api_stage id,
            struct rubus_program *program)
{
   struct rubus_stage_state *stage = &ctx->stages[id];
   uint32_t values[RUBUS_MAX_SPECIALISED];

   if (program && program->status == RUBUS_COMPILE_NEEDS_VALUES) {
      rubus_program_unref(program);
      if (!specialisable_values(ctx, id, values))
         return NULL;
      program =
         rubus_program_get(ctx->screen, stage->shader, &stage->key, values);
   }

   if (program && program->status == RUBUS_COMPILED)
      program = careful_program(ctx, id, program);

   if (!program) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to compile a %s shader", stage_name(id));
   } else if (program->status != RUBUS_COMPILED) {
      rubus_error_set(ctx, RUBUS_UNIT_COMPILER,
                      "a draw was skipped, as its %s shader does not compile "
                      "for the present %s: %s",
                      stage_name(id),
                      program->has_values ? "uniforms" : "state",
                      rubus_program_message(program));
   } else if ((!program->coordinate ||
               upload_code(ctx, id, program->coordinate)) &&
              upload_code(ctx, id, program)) {
      return program;
   }

   rubus_program_unref(program);
   return NULL;
}

/* For a program that depends on uniforms, when those have changed. */
static bool
may_have_to_change(struct rubus_context *ctx, enum rubus_api_stage id)
{
   const struct rubus_program *program = ctx->stages[id].program;

   return program->has_values ||
          rubus_key_care(&program->key, id == RUBUS_FS) ||
          care_needed(ctx, id, program);
}

static inline bool
select_program(struct rubus_context *ctx, enum rubus_api_stage id)
{
   struct rubus_stage_state *stage = &ctx->stages[id];
   uint32_t dirty = ctx->dirty >> id;

   if (!(dirty & (RUBUS_DIRTY_VS | RUBUS_DIRTY_VS_KEY)) &&
       !(dirty & RUBUS_DIRTY_VS_CONSTANTS && stage->program->specialised &&
         may_have_to_change(ctx, id)))
      return true;

   RUBUS_ROUTINELY(ctx, NULL, "a draw needs a shader");
   struct rubus_program *program =
      rubus_program_get(ctx->screen, stage->shader, &stage->key, NULL);
   if (unlikely(!program || program->specialised ||
                !atomic_load_explicit(&program->bo, memory_order_acquire))) {
      program = make_usable(ctx, id, program);
      if (!program)
         return false;
   }

   if (program != stage->program)
      ctx->dirty |= RUBUS_DIRTY_VS_PROGRAM << id;
   rubus_program_unref(stage->program);
   stage->program = program;
   return true;
}

bool
rubus_select_programs(struct rubus_context *ctx)
{
   if (ctx->dirty & FS_KEY_STATE) {
      struct rubus_fragment_key *current = &ctx->stages[RUBUS_FS].key.fs;
      union rubus_key_part part = fragment_key(ctx);

      if (memcmp(current, &part, sizeof(part)) != 0) {
         memcpy(current, &part, sizeof(part));
         ctx->dirty |= RUBUS_DIRTY_FS_KEY;
      }
   }
   if (!select_program(ctx, RUBUS_FS))
      return false;

   if (ctx->dirty & VS_KEY_STATE) {
      struct rubus_vertex_key *current = &ctx->stages[RUBUS_VS].key.vs, key;

      vertex_key(ctx, &key);
      /* The clipper's scale goes with the coordinate shader's margin. */
      if (key.clipping != current->clipping)
         ctx->dirty |= RUBUS_DIRTY_VIEWPORT;
      if (memcmp(current, &key, sizeof(key)) != 0) {
         memcpy(current, &key, sizeof(key));
         ctx->dirty |= RUBUS_DIRTY_VS_KEY;
      }
   }
   return select_program(ctx, RUBUS_VS);
}
