/*
 * SPDX-License-Identifier: MIT
 */

/* Translates Gallium's fixed-function state objects into the driver's. State
 * that has no effect is left at zero, so that it makes no new shader variant.
 */

#include "state/rubus_state.h"

#include "base/rubus_context.h"
#include "drm-uapi/vc4_drm.h"
#include "error/rubus_error.h"
#include "rubus_debug.h"
#include "util/format/u_format.h"

/* HW-2726: the binner cannot take a point of size zero. */
#define MIN_POINT_SIZE 0.125f

static void
delete_state(struct pipe_context *pctx, void *object)
{
   free(object);
}

static struct rubus_blend_key
blend_key(unsigned func, unsigned src_factor, unsigned dst_factor)
{
   if (func == PIPE_BLEND_MIN || func == PIPE_BLEND_MAX)
      src_factor = dst_factor = PIPE_BLENDFACTOR_ONE;
   return (struct rubus_blend_key){func, src_factor, dst_factor};
}

static bool
only_replaces(struct rubus_blend_key key)
{
   return (key.func == PIPE_BLEND_ADD || key.func == PIPE_BLEND_SUBTRACT) &&
          key.src_factor == PIPE_BLENDFACTOR_ONE &&
          key.dst_factor == PIPE_BLENDFACTOR_ZERO;
}

static void
translate_blending(struct rubus_target_blend *target,
                   const struct pipe_blend_state *cso,
                   const struct pipe_rt_blend_state *rt)
{
   struct rubus_fragment_key *key = &target->key.key;
   struct rubus_blend_key rgb =
      blend_key(rt->rgb_func, rt->rgb_src_factor, rt->rgb_dst_factor);
   struct rubus_blend_key alpha =
      blend_key(rt->alpha_func, rt->alpha_src_factor, rt->alpha_dst_factor);

   if (cso->logicop_enable) {
      key->logic_op = cso->logicop_func != PIPE_LOGICOP_COPY;
      key->logic_func = key->logic_op ? cso->logicop_func : 0;
   } else if (rt->blend_enable &&
              !(only_replaces(rgb) && only_replaces(alpha))) {
      key->blend = true;
      key->blend_rgb = rgb;
      key->blend_alpha = alpha;
   }

   target->color_mask = rt->colormask;
}

static void *
create_blend_state(struct pipe_context *pctx,
                   const struct pipe_blend_state *cso)
{
   struct rubus_blend_state *state =
      rubus_calloc(rubus_context(pctx), sizeof(*state), "blend state");
   if (!state)
      return NULL;

   for (unsigned i = 0; i < PIPE_MAX_COLOR_BUFS; i++) {
      if (!i || cso->independent_blend_enable)
         translate_blending(&state->targets[i], cso, &cso->rt[i]);
      else
         state->targets[i] = state->targets[0];
      state->blends |=
         cso->rt[cso->independent_blend_enable ? i : 0].blend_enable;
   }
   state->multisample.key.alpha_to_coverage = cso->alpha_to_coverage;
   state->multisample.key.alpha_to_one = cso->alpha_to_one;
   return state;
}

/* GL rounds the width of an aliased line, and the hardware does not. */
static float
line_width(const struct pipe_rasterizer_state *cso)
{
   return cso->multisample || cso->line_smooth
             ? cso->line_width
             : MAX2(roundf(cso->line_width), 1.0f);
}

static uint32_t
cpu_modes(const struct pipe_rasterizer_state *cso, bool alpha_shows)
{
   bool unfilled = (cso->fill_front != PIPE_POLYGON_MODE_FILL &&
                    !(cso->cull_face & PIPE_FACE_FRONT)) ||
                   (cso->fill_back != PIPE_POLYGON_MODE_FILL &&
                    !(cso->cull_face & PIPE_FACE_BACK));

   bool lines = cso->line_stipple_enable || rubus_has_line_rectangles(cso);

   return (unfilled || (alpha_shows && rubus_smooths_polygons(cso))
              ? RUBUS_POLYGON_MODES
              : 0) |
          (lines ? RUBUS_LINE_MODES : 0);
}

/* GL clips the centre of a point or line, and then widens it. Khronos's tests
 * of OpenGL ES 2 have it widened first, and cut at the viewport.
 */
static void
choose_clipping(struct rubus_rasterizer_state *state, float point_size)
{
   const struct pipe_rasterizer_state *cso = &state->base;
   const bool wide_lines = cso->line_width >= 1.5f;

   if (cso->point_line_tri_clip) {
      if (wide_lines)
         state->clipping[RUBUS_PRIMITIVE_LINES] = RUBUS_CLIP_WITH_MARGIN;
      return;
   }

   if (cso->point_size_per_vertex)
      point_size = RUBUS_MAX_POINT_SIZE;
   if ((point_size > 1 || cso->multisample) && !RUBUS_DBG(NOWIDEPOINTS)) {
      state->clipping[RUBUS_PRIMITIVE_POINTS] = RUBUS_CLIP_POINT_CENTRE;
      state->spill[RUBUS_PRIMITIVE_POINTS] = point_size / 2 + 1;
   }
   if (wide_lines) {
      state->copy_modes |= RUBUS_LINE_MODES;
      state->spill[RUBUS_PRIMITIVE_LINES] = cso->line_width / 2 + 1;
   }
}

void
rubus_rasterizer_translate(struct rubus_rasterizer_state *state,
                           const struct pipe_rasterizer_state *cso)
{
   *state = (struct rubus_rasterizer_state){
      *cso, .cpu_modes = cpu_modes(cso, true),
      .opaque_cpu_modes = cpu_modes(cso, false)};

   float point_size = MAX2(cso->point_size, MIN_POINT_SIZE);
   if ((cso->point_smooth || cso->multisample) &&
       !cso->point_quad_rasterization) {
      state->copy_modes |= RUBUS_POINT_MODES;
      if (!cso->multisample)
         point_size = MIN2(point_size + 1, RUBUS_MAX_POINT_SIZE);
   }
   choose_clipping(state, point_size);

   /* The hardware's Y runs the other way from Gallium's. */
   state->config[RUBUS_PRIMITIVE_TRIANGLES] =
      RUBUS_CONFIG(.draw_forward = !(cso->cull_face & PIPE_FACE_FRONT),
                   .draw_reverse = !(cso->cull_face & PIPE_FACE_BACK),
                   .clockwise = cso->front_ccw,
                   .depth_offset = cso->offset_tri);
   state->config[RUBUS_PRIMITIVE_LINES] =
      state->config[RUBUS_PRIMITIVE_POINTS] =
         RUBUS_CONFIG(.draw_forward = true, .draw_reverse = true,
                      .clockwise = cso->front_ccw);

   uint8_t *out = state->packets;
   RUBUS_EMIT(out, depth_offset, .factor = cso->offset_scale,
              .units = cso->offset_units);
   RUBUS_EMIT(out, point_size, .size = point_size);
   RUBUS_EMIT(out, line_width, .width = line_width(cso));
   assert(out == state->packets + sizeof(state->packets));

   if (cso->tile_raster_order_fixed) {
      state->tile_order = VC4_SUBMIT_CL_FIXED_RCL_ORDER;
      if (cso->tile_raster_order_increasing_x)
         state->tile_order |= VC4_SUBMIT_CL_RCL_ORDER_INCREASING_X;
      if (cso->tile_raster_order_increasing_y)
         state->tile_order |= VC4_SUBMIT_CL_RCL_ORDER_INCREASING_Y;
   }
}

static void *
create_rasterizer_state(struct pipe_context *pctx,
                        const struct pipe_rasterizer_state *cso)
{
   struct rubus_rasterizer_state *state =
      rubus_calloc(rubus_context(pctx), sizeof(*state), "rasteriser state");

   if (state)
      rubus_rasterizer_translate(state, cso);
   return state;
}

static enum rubus_stencil_op
stencil_op(const struct pipe_stencil_state *face, unsigned op)
{
   static const uint8_t ops[] = {
      [PIPE_STENCIL_OP_KEEP] = RUBUS_STENCIL_OP_KEEP,
      [PIPE_STENCIL_OP_ZERO] = RUBUS_STENCIL_OP_ZERO,
      [PIPE_STENCIL_OP_REPLACE] = RUBUS_STENCIL_OP_REPLACE,
      [PIPE_STENCIL_OP_INCR] = RUBUS_STENCIL_OP_INCR_SAT,
      [PIPE_STENCIL_OP_DECR] = RUBUS_STENCIL_OP_DECR_SAT,
      [PIPE_STENCIL_OP_INCR_WRAP] = RUBUS_STENCIL_OP_INCR_WRAP,
      [PIPE_STENCIL_OP_DECR_WRAP] = RUBUS_STENCIL_OP_DECR_WRAP,
      [PIPE_STENCIL_OP_INVERT] = RUBUS_STENCIL_OP_INVERT,
   };
   return face->writemask ? ops[op] : RUBUS_STENCIL_OP_KEEP;
}

/* Translates one face. Returns whether its write mask needs the third word. */
static bool
add_stencil_face(struct rubus_zsa_state *state, unsigned word,
                 const struct pipe_stencil_state *face,
                 enum rubus_stencil_faces faces)
{
   struct rubus_stencil_setup setup = {
      .mask = face->valuemask,
      .func = (enum rubus_compare)face->func,
      .fail_op = stencil_op(face, face->fail_op),
      .zpass_op = stencil_op(face, face->zpass_op),
      .zfail_op = stencil_op(face, face->zfail_op),
      .write_mask = face->writemask == 0x01   ? RUBUS_STENCIL_WRITE_MASK_01
                    : face->writemask == 0x03 ? RUBUS_STENCIL_WRITE_MASK_03
                    : face->writemask == 0x0f ? RUBUS_STENCIL_WRITE_MASK_0F
                                              : RUBUS_STENCIL_WRITE_MASK_FF,
      .faces = faces,
   };
   state->stencil[word] = rubus_pack_stencil_setup(&setup);
   state->key.key.stencil_words |= 1 << word;

   /* Early Z drops fragments before they can change the stencil. */
   bool changes_hidden = setup.zfail_op != RUBUS_STENCIL_OP_KEEP ||
                         (setup.fail_op != RUBUS_STENCIL_OP_KEEP &&
                          face->func != PIPE_FUNC_ALWAYS);
   state->changes_hidden |= changes_hidden;
   if (changes_hidden)
      state->early_z_config = 0;
   if (!changes_hidden && setup.zpass_op == RUBUS_STENCIL_OP_KEEP)
      return false;

   state->updates |= PIPE_CLEAR_STENCIL;
   return setup.write_mask == RUBUS_STENCIL_WRITE_MASK_FF &&
          face->writemask != 0xff;
}

static void
add_stencil(struct rubus_zsa_state *state,
            const struct pipe_stencil_state *faces)
{
   const struct pipe_stencil_state *front = &faces[0];
   const struct pipe_stencil_state *back = faces[1].enabled ? &faces[1] : front;

   bool odd_mask = add_stencil_face(state, 0, front,
                                    back == front ? RUBUS_STENCIL_FACES_BOTH
                                                  : RUBUS_STENCIL_FACES_FRONT);
   if (back != front)
      odd_mask |= add_stencil_face(state, 1, back, RUBUS_STENCIL_FACES_BACK);

   if (odd_mask) {
      state->stencil[2] =
         RUBUS_WORD(stencil_write_masks, .front = front->writemask,
                    .back = back->writemask);
      state->key.key.stencil_words |= 1 << 2;
   }
   state->tests |= PIPE_CLEAR_STENCIL;
}

static void *
create_zsa_state(struct pipe_context *pctx,
                 const struct pipe_depth_stencil_alpha_state *cso)
{
   struct rubus_zsa_state *state = rubus_calloc(
      rubus_context(pctx), sizeof(*state), "depth and stencil state");
   if (!state)
      return NULL;

   unsigned func = cso->depth_enabled ? cso->depth_func : PIPE_FUNC_ALWAYS;
   bool writes = cso->depth_enabled && cso->depth_writemask;

   /* The early-Z buffer is kept right even while it goes unused, as a later
    * draw may use it. The kernel fixes its direction at "less".
    */
   state->config = RUBUS_CONFIG(.depth_func = (enum rubus_compare)func,
                                .z_updates = writes, .early_z_updates = true);
   if ((func == PIPE_FUNC_LESS || func == PIPE_FUNC_LEQUAL) &&
       !RUBUS_DBG(NOEARLYZ))
      state->early_z_config = RUBUS_CONFIG(.early_z = true);

   state->depth_func = func;
   if (writes || func != PIPE_FUNC_ALWAYS)
      state->tests = PIPE_CLEAR_DEPTH;
   if (writes)
      state->updates = PIPE_CLEAR_DEPTH;
   if (cso->stencil[0].enabled)
      add_stencil(state, cso->stencil);

   state->key.key.depth_stencil = state->tests != 0;
   return state;
}

static void *
create_vertex_elements(struct pipe_context *pctx, unsigned count,
                       const struct pipe_vertex_element *elements)
{
   struct rubus_vertex_elements *state =
      rubus_calloc(rubus_context(pctx), sizeof(*state), "vertex formats");
   if (!state)
      return NULL;

   state->count = MIN2(count, RUBUS_MAX_ATTRIBUTES);
   for (unsigned i = 0; i < state->count; i++) {
      const enum pipe_format format =
         rubus_fetched_format(elements[i].src_format);

      state->doubles |= (format != elements[i].src_format) << i;
      state->elements[i] = (struct rubus_vertex_element){
         .stride = elements[i].src_stride,
         .divisor = elements[i].instance_divisor,
         .offset = elements[i].src_offset,
         .format = format,
         .buffer = elements[i].vertex_buffer_index,
         .size = util_format_get_blocksize(format),
      };
   }
   return state;
}

void
rubus_state_hooks_init(struct rubus_context *ctx)
{
   struct pipe_context *pctx = &ctx->base;

   pctx->create_blend_state = create_blend_state;
   pctx->create_rasterizer_state = create_rasterizer_state;
   pctx->create_depth_stencil_alpha_state = create_zsa_state;
   pctx->create_vertex_elements_state = create_vertex_elements;
   pctx->delete_blend_state = delete_state;
   pctx->delete_rasterizer_state = delete_state;
   pctx->delete_depth_stencil_alpha_state = delete_state;
   pctx->delete_vertex_elements_state = delete_state;
   pctx->delete_sampler_state = delete_state;
}
