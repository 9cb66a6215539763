/*
 * SPDX-License-Identifier: MIT
 */

/* Builds shader keys from a pass's state, and picks the programs for them. A
 * key holds only what its shader can depend on, so that state which has no
 * effect compiles nothing.
 */

#include <errno.h>

#include "draw/rubus_emitter.h"
#include "draw/rubus_members.h"
#include "memory/rubus_allocator.h"
#include "profile/rubus_perf.h"
#include "rubus_cpu.h"
#include "rubus_debug.h"

#define FS_KEY_STATE                                                           \
   (RUBUS_DIRTY_FS | RUBUS_DIRTY_BLEND | RUBUS_DIRTY_RASTERIZER |              \
    RUBUS_DIRTY_ZSA | RUBUS_DIRTY_SAMPLE_MASK | RUBUS_DIRTY_PRIMITIVE)
#define UNIT_Q_STATE                                                           \
   (RUBUS_DIRTY_VS | RUBUS_DIRTY_VS_CONSTANTS | RUBUS_DIRTY_VERTEX_ELEMENTS)
#define VS_KEY_STATE                                                           \
   (RUBUS_DIRTY_VS | RUBUS_DIRTY_VERTEX_ELEMENTS | RUBUS_DIRTY_RASTERIZER |    \
    RUBUS_DIRTY_PRIMITIVE)

static inline void
add_part(union rubus_key_part *key, const union rubus_key_part *part)
{
   key->bits[0] |= part->bits[0];
   key->bits[1] |= part->bits[1];
   key->bits[2] |= part->bits[2];
}

static union rubus_key_part
fragment_key(const struct rubus_context *ctx,
             const struct rubus_draw_state *state)
{
   const struct rubus_job_frame *frame = &ctx->emitter->job->frame;
   const enum rubus_primitive primitive = ctx->emitter->primitive;
   const struct rubus_shader *shader = &state->shaders[RUBUS_FS]->info;
   const struct pipe_rasterizer_state *rasterizer = &state->rasterizer->base;
   const struct rubus_blend_state *blend = ctx->bound->blend;
   union rubus_key_part part = frame->output.key;
   struct rubus_fragment_key *key = &part.key;
   const unsigned channels = frame->output.channels;
   const struct rubus_target_blend *target =
      &blend->targets[frame->output.buffer];

   /* A channel that the target lacks need not be kept. */
   if (target->color_mask & channels) {
      key->color_mask = target->color_mask | ~channels;
      add_part(&part, &target->key);
   }
   if (frame->zs.rsc)
      add_part(&part, &state->zsa->key);
   if (key->msaa && rasterizer->multisample) {
      add_part(&part, &blend->multisample);
      key->sample_mask = ctx->bound->sample_mask != 0xf;
   }

   if (unlikely(state->dropped_samples))
      key->sample_mask = true;

   key->clip_planes = rasterizer->clip_plane_enable;
   key->primitive = primitive;
   if (primitive == RUBUS_PRIMITIVE_TRIANGLES) {
      key->polygon_stipple = rasterizer->poly_stipple_enable;
   } else if (primitive == RUBUS_PRIMITIVE_POINTS) {
      key->sprite_mask =
         rasterizer->sprite_coord_enable & shader->texcoords_read;
      key->sprite_upper_left =
         (key->sprite_mask || shader->reads_point_coord) &&
         rasterizer->sprite_coord_mode == PIPE_SPRITE_COORD_UPPER_LEFT;
   }
   if (unlikely(rasterizer->depth_clamp)) {
      key->depth_clamp = true;
      key->depth_offset =
         rasterizer->offset_tri && primitive == RUBUS_PRIMITIVE_TRIANGLES;
   }
   if (unlikely(frame->output.is_special))
      rubus_finish_member_key(ctx, state, key);
   return part;
}

/* Sets a field of the key, and notes in `changed` whether that changed it. */
#define UPDATE(field, value)                                                   \
   do {                                                                        \
      const unsigned new_value = (value);                                      \
      changed |= key->field ^ new_value;                                       \
      key->field = new_value;                                                  \
   } while (0)

/* All of it but the varyings. */
static void
update_vertex_key(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   struct rubus_emitter *emitter = ctx->emitter;
   struct rubus_vertex_key *key = &emitter->stages[RUBUS_VS].key.vs;
   const struct rubus_draw_state *state = pass->state;
   const struct rubus_shader *vs = &state->shaders[RUBUS_VS]->info;
   const unsigned clipping = state->rasterizer->clipping[emitter->primitive];
   struct rubus_loads_key loads = {0};
   unsigned changed = 0;

   /* The clipper's scale goes with the coordinate shader's margin, and a depth
    * clamp's words with the rasteriser's state.
    */
   if (clipping != key->clipping || state->rasterizer->base.depth_clamp)
      ctx->dirty |= RUBUS_DIRTY_VIEWPORT;

   u_foreach_bit(i, emitter->attributes_in_key & ~vs->attributes_read)
      UPDATE(attribute_formats[i], PIPE_FORMAT_NONE);
   u_foreach_bit(i, vs->attributes_read)
      UPDATE(attribute_formats[i], rubus_find_array(state, i).element->format);
   emitter->attributes_in_key = vs->attributes_read;

   if (unlikely(pass->batch_vertices || vs->reads_index))
      loads = rubus_find_loads_key(pass);
   UPDATE(unaligned, loads.unaligned);
   UPDATE(per_instance, loads.per_instance);
   UPDATE(batched, loads.batched);
   UPDATE(listed_ids, loads.listed_ids);
   UPDATE(point_size, rubus_has_point_size(pass));
   UPDATE(depth_clamp, state->rasterizer->base.depth_clamp);
   UPDATE(clipping, clipping);
   if (changed)
      ctx->dirty |= RUBUS_DIRTY_VS_KEY;
}

void
rubus_prepare_images(struct rubus_context *ctx, const struct rubus_pass *pass,
                     enum rubus_api_stage id)
{
   const struct rubus_bound_stage *bound = &ctx->bound->stages[id];
   struct rubus_emitted_stage *stage = &ctx->emitter->stages[id];
   const uint32_t units = pass->state->shaders[id]->info.samplers_used;

   if (unlikely(pass->state->extra[id].buffer))
      rubus_flush_writers(ctx, rubus_resource(pass->state->extra[id].buffer));

   for (unsigned unit = 0; units >> unit; unit++) {
      const struct rubus_sampler_view *view = (void *)bound->views[unit];
      union rubus_sampler_key_part key = {0};

      if (units & 1 << unit && likely(view)) {
         if (rubus_may_be_target(view->texture.source))
            rubus_flush_writers(ctx, view->texture.source);
         key = rubus_describe_unit(&pass->state->shaders[id]->info, unit, view,
                                   bound->samplers[unit],
                                   &stage->words.textures[unit]);
      } else if (units & 1 << unit) {
         key.key.swizzle = RUBUS_SWIZZLE_NOTHING;
         stage->words.textures[unit].size[0] = 0; /* an empty buffer texture */
      }

      if (!rubus_same_bytes(&stage->key.samplers[unit], &key, sizeof(key))) {
         stage->key.samplers[unit] = key.key;
         ctx->dirty |= RUBUS_DIRTY_VS_KEY << id;
      }
   }
}

/* On failure it sets a flag. */
static const uint32_t *
steering_constants(struct rubus_context *ctx, enum rubus_api_stage id,
                   const struct rubus_shader *shader)
{
   return rubus_find_constants(ctx, id, shader, shader->steering.extent);
}

static const char *const stage_names[] = {"vertex", "fragment"};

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
                      stage_names[id], bytes, strerror(errno));
      return false;
   }

   /* Another context may have got there first. */
   if (!atomic_compare_exchange_strong(&program->bo, &none, bo))
      rubus_bo_unref(bo);
   return true;
}

/* Returns false if there is no memory for it. */
static bool
make_folder(struct rubus_program *program)
{
   const struct rubus_variant *first = program->variant;
   const struct rubus_variant *second =
      program->coordinate ? program->coordinate->variant : NULL;
   struct rubus_folder *none = NULL;

   if (program->folder)
      return true;

   struct rubus_folder *folder = rubus_folder_create(first, second);
   if (!atomic_compare_exchange_strong(&program->folder, &none, folder))
      rubus_folder_destroy(folder);
   return program->folder;
}

static unsigned
care_needed(struct rubus_context *ctx, enum rubus_api_stage id,
            const struct rubus_shader *shader,
            const struct rubus_program *program)
{
   const uint32_t *constants =
      program->variant->checks.count
         ? rubus_find_constants(ctx, id, shader, program->constant_words)
         : NULL;

   /* If the constants cannot be read, the draw fails later. */
   return constants ? rubus_folder_care_needed(program->folder, constants,
                                               &ctx->emitter->stages[id].words)
                    : 0;
}

/* Swaps the reference for one to the variant that suits the uniforms. If that
 * does not fit the registers, the other is still as precise as mediump asks.
 */
static struct rubus_program *
careful_program(struct rubus_context *ctx, enum rubus_api_stage id,
                struct rubus_shader_state *shader,
                struct rubus_program *program)
{
   while (program) {
      if (!make_folder(program)) {
         rubus_program_unref(program);
         return NULL;
      }

      const unsigned care = care_needed(ctx, id, &shader->info, program);
      if (!care)
         break;

      struct rubus_key key = program->key;

      if (id == RUBUS_FS)
         key.fs.careful |= care;
      else
         key.vs.careful |= care;

      struct rubus_program *careful =
         rubus_program_get(ctx->screen, shader, &key, &program->values);
      if (careful && careful->status != RUBUS_COMPILED) {
         rubus_program_unref(careful);
         break;
      }

      rubus_program_unref(program);
      program = careful;
   }
   return program;
}

/* Specialises a program for the uniforms if it must be, and uploads its code.
 * Takes the reference. On failure it sets a flag.
 */
static ATTRIBUTE_NOINLINE struct rubus_program *
make_usable(struct rubus_context *ctx, enum rubus_api_stage id,
            struct rubus_shader_state *shader, struct rubus_program *program)
{
   struct rubus_emitted_stage *stage = &ctx->emitter->stages[id];

   if (program && program->status == RUBUS_COMPILE_NEEDS_VALUES) {
      const uint32_t *constants = steering_constants(ctx, id, &shader->info);
      struct rubus_values values;

      rubus_program_unref(program);
      if (!constants)
         return NULL;
      rubus_values_to_fit(&shader->info.steering, constants, &values);
      program = rubus_program_get(ctx->screen, shader, &stage->key, &values);
   }

   if (program && program->status == RUBUS_COMPILED)
      program = careful_program(ctx, id, shader, program);

   if (!program) {
      rubus_error_set(ctx, RUBUS_UNIT_MEMORY,
                      "no heap memory to compile a %s shader", stage_names[id]);
   } else if (program->status != RUBUS_COMPILED && !RUBUS_DBG(NOCPUSHADERS)) {
      ctx->emitter->too_large = 1 << id;
      rubus_announce_cpu_shader(shader, program);
   } else if (program->status != RUBUS_COMPILED) {
      rubus_error_set(ctx, RUBUS_UNIT_COMPILER,
                      "a draw was skipped, as its %s shader does not compile "
                      "for the present %s: %s",
                      stage_names[id],
                      program->values.known ? "uniforms" : "state",
                      rubus_program_message(program));
   } else if ((!program->coordinate ||
               upload_code(ctx, id, program->coordinate)) &&
              upload_code(ctx, id, program)) {
      return program;
   }

   rubus_program_unref(program);
   return NULL;
}

/* Whether new uniforms may call for another program. */
static bool
may_have_to_change(struct rubus_context *ctx, enum rubus_api_stage id,
                   const struct rubus_shader *shader)
{
   const struct rubus_program *program = ctx->emitter->stages[id].program;

   if (program->values.known) {
      const uint32_t *constants = steering_constants(ctx, id, shader);

      if (!constants ||
          rubus_values_changed(&shader->steering, constants, &program->values))
         return true;
   }
   return rubus_key_care(&program->key, id == RUBUS_FS) ||
          care_needed(ctx, id, shader, program);
}

static ALWAYS_INLINE bool
select_program(struct rubus_context *ctx, enum rubus_api_stage id,
               struct rubus_shader_state *shader)
{
   struct rubus_emitted_stage *stage = &ctx->emitter->stages[id];
   uint32_t dirty = ctx->dirty >> id;

   if (!(dirty & (RUBUS_DIRTY_VS | RUBUS_DIRTY_VS_KEY)) &&
       !(dirty & RUBUS_DIRTY_VS_CONSTANTS && stage->program->specialised &&
         may_have_to_change(ctx, id, &shader->info)))
      return true;

   RUBUS_ROUTINE(ctx, NULL, "a draw needs a shader");
   struct rubus_program *program;

   /* The variants that draw one fragment's planes must agree on its fate. */
   if (id == RUBUS_FS &&
       atomic_load_explicit(&shader->is_guessing, memory_order_relaxed) &&
       !stage->key.fs.invariant) {
      const uint32_t *constants = steering_constants(ctx, id, &shader->info);

      if (!constants)
         return false;
      program =
         rubus_program_guess(ctx->screen, shader, &stage->key, constants);
   } else {
      program = rubus_program_get(ctx->screen, shader, &stage->key, NULL);
   }
   if (unlikely(!program || program->specialised ||
                !atomic_load_explicit(&program->bo, memory_order_acquire))) {
      program = make_usable(ctx, id, shader, program);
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
rubus_select_programs(struct rubus_context *ctx, const struct rubus_pass *pass)
{
   const struct rubus_draw_state *state = pass->state;
   const bool projects = state->shaders[RUBUS_FS]->info.projectors_read;

   if (ctx->dirty & FS_KEY_STATE) {
      struct rubus_fragment_key *current =
         &ctx->emitter->stages[RUBUS_FS].key.fs;
      union rubus_key_part part = fragment_key(ctx, state);

      if (projects)
         part.key.unit_q = rubus_find_unit_q(ctx, state);
      if (!rubus_same_bytes(current, &part, sizeof(part))) {
         memcpy(current, &part, sizeof(part));
         ctx->dirty |= RUBUS_DIRTY_FS_KEY;
      }
   } else if (projects && ctx->dirty & UNIT_Q_STATE) {
      struct rubus_fragment_key *current =
         &ctx->emitter->stages[RUBUS_FS].key.fs;
      const unsigned unit_q = rubus_find_unit_q(ctx, state);

      if (current->unit_q != unit_q) {
         current->unit_q = unit_q;
         ctx->dirty |= RUBUS_DIRTY_FS_KEY;
      }
   }
   if (!select_program(ctx, RUBUS_FS, state->shaders[RUBUS_FS]))
      return false;

   if (ctx->dirty & VS_KEY_STATE)
      update_vertex_key(ctx, pass);
   if (ctx->dirty & RUBUS_DIRTY_FS_PROGRAM) {
      struct rubus_emitted_stage *stages = ctx->emitter->stages;
      struct rubus_varyings *current = &stages[RUBUS_VS].key.vs.varyings;
      const struct rubus_varyings *read =
         &stages[RUBUS_FS].program->variant->varyings;

      if (!rubus_same_bytes(current, read, sizeof(*read))) {
         *current = *read;
         ctx->dirty |= RUBUS_DIRTY_VS_KEY;
      }
   }
   return select_program(ctx, RUBUS_VS, state->shaders[RUBUS_VS]);
}
