/*
 * SPDX-License-Identifier: MIT
 */

/* The last resort for a fragment shader that does not fit the GPU.
 *
 * For one primitive at a time, the CPU runs the shader at every pixel that the
 * primitive may cover. The GPU then draws that primitive with a small shader
 * that loads the results. So coverage, depth, stencil, blending, multisampling
 * and queries are the GPU's own, and match those of any other draw.
 */

#include "emulate/rubus_cpu_fragments.h"

#include "draw/rubus_cpu_position.h"
#include "draw/rubus_index_list.h"
#include "draw/rubus_interpreter.h"
#include "draw/rubus_primitives.h"
#include "emulate/rubus_emulation.h"
#include "emulate/rubus_emulator.h"
#include "emulate/rubus_fragment_split.h"
#include "emulate/rubus_raster.h"
#include "memory/rubus_allocator.h"
#include "nir/rubus_nir.h"
#include "profile/rubus_perf.h"
#include "tgsi/tgsi_parse.h"
#include "util/u_inlines.h"

/* The GPU draws a primitive in bands of this height, which bounds the memory
 * that the results take.
 */
#define BAND_ROWS 32

#define DIRTY_LOOKUP                                                           \
   (RUBUS_DIRTY_FS | RUBUS_DIRTY_FS_TEXTURES | RUBUS_DIRTY_SCISSOR |           \
    RUBUS_DIRTY_SAMPLE_MASK)

struct rubus_fragment_code {
   struct rubus_fragment_split split;
   struct tgsi_token tokens[];
};

struct rubus_cpu_fragments {
   struct rubus_interpreter interpreter;

   /* The present primitive and band. */
   const struct rubus_pass *pass;
   const struct rubus_fragment_code *code;
   struct rubus_shaded_vertices vertices;
   struct rubus_raster raster;
   struct rubus_bounds window, band;
   unsigned sample; /* that framebuffer fetch sees */
   struct pipe_transfer *target_maps[PIPE_MAX_COLOR_BUFS];
   const uint8_t *target_pixels[PIPE_MAX_COLOR_BUFS];
};

/* On failure it sets a flag. */
static const struct rubus_fragment_code *
find_code(struct rubus_context *ctx, struct rubus_shader_state *fs)
{
   if (fs->fragment_code)
      return fs->fragment_code;

   struct rubus_fragment_split split;
   nir_shader *nir = rubus_shader_source(fs);
   nir_shader *lookup = rubus_split_fragment_shader(nir, &split);
   const struct tgsi_token *tokens = rubus_interpreter_tokens(ctx, nir);
   struct rubus_fragment_code *code = NULL, *none = NULL;

   if (!lookup || !tokens) {
      rubus_report_uninterpretable(ctx, RUBUS_FS);
      ralloc_free(lookup);
   } else if (rubus_shader_keep_copy(ctx, fs, RUBUS_COPY_LOOKUP, lookup)) {
      const size_t bytes = tgsi_num_tokens(tokens) * sizeof(*tokens);

      code = rubus_calloc(ctx, sizeof(*code) + bytes, "a shader");
      if (code) {
         code->split = split;
         memcpy(code->tokens, tokens, bytes);
      }
   }
   tgsi_free_tokens(tokens);

   /* Another context may have got there first. */
   if (!atomic_compare_exchange_strong(&fs->fragment_code, &none, code))
      free(code);
   return fs->fragment_code;
}

static bool
is_sprite_coord(const struct rubus_pass *pass, unsigned slot)
{
   const unsigned unit = slot - VARYING_SLOT_TEX0;

   return slot == VARYING_SLOT_PNTC ||
          (pass->mode == MESA_PRIM_POINTS && unit < 8 &&
           pass->state->rasterizer->base.sprite_coord_enable >> unit & 1);
}

static float
fetch_target(const struct rubus_cpu_fragments *cpu,
             const struct rubus_split_input *input, unsigned x, unsigned y)
{
   const struct pipe_surface *surface =
      cpu->pass->state->framebuffer->cbufs[input->slot];
   const struct rubus_bounds *band = &cpu->band;
   const uint8_t *pixels = cpu->target_pixels[input->slot];
   const int at[3] = {(int)CLAMP(x, band->x0, band->x1 - 1u),
                      (int)CLAMP(y, band->y0, band->y1 - 1u)};
   float rgba[4] = {0};

   if (pixels && surface->texture->nr_samples > 1) {
      uint32_t words[RUBUS_TEXEL_WORDS] = {0};
      const enum pipe_format format =
         rubus_read_sample(rubus_resource(surface->texture), surface->format,
                           pixels, at, cpu->sample, words);

      util_format_unpack_rgba(format, rgba, words, 1);
   } else if (pixels) {
      pixels +=
         (size_t)(at[1] - band->y0) * cpu->target_maps[input->slot]->stride +
         (size_t)(at[0] - band->x0) *
            util_format_get_blocksize(surface->format);
      util_format_unpack_rgba(surface->format, rgba, pixels, 1);
   }
   return rgba[input->component];
}

static float
interpolate(const struct rubus_cpu_fragments *cpu,
            const struct rubus_split_input *input, const double weights[3])
{
   const struct rubus_shaded_vertices *vertices = &cpu->vertices;
   const struct pipe_rasterizer_state *state =
      &cpu->pass->state->rasterizer->base;
   double sum = 0, total = 0;

   if (input->mode == INTERP_MODE_FLAT ||
       (input->mode == INTERP_MODE_NONE && state->flatshade &&
        rubus_is_color(input->slot)))
      return vertices
         ->outputs[vertices->count - 1][input->slot][input->component];

   for (unsigned i = 0; i < vertices->count; i++) {
      double weight = weights[i];

      /* A centroid lies inside the primitive, where no weight is negative. */
      if (input->centroid && state->multisample)
         weight = MAX2(weight, 0);
      if (input->mode == INTERP_MODE_NOPERSPECTIVE)
         weight *= vertices->outputs[i][VARYING_SLOT_POS][3];
      sum += weight * vertices->outputs[i][input->slot][input->component];
      total += weight;
   }
   return (float)(sum / total);
}

static void
load_pixel(struct rubus_context *ctx, struct rubus_cpu_fragments *cpu,
           unsigned lane, unsigned x, unsigned y)
{
   const struct rubus_raster *raster = &cpu->raster;
   const double cx = x + 0.5, cy = y + 0.5;
   double weights[3];

   for (unsigned i = 0; i < 3; i++)
      weights[i] = rubus_slope_at(&raster->weights[i], cx, cy);

   const double position[] = {cx, cy,
                              SATURATE(rubus_slope_at(&raster->z, cx, cy)),
                              weights[0] + weights[1] + weights[2]};

   for (unsigned n = 0; n < cpu->code->split.input_count; n++) {
      const struct rubus_split_input *input = &cpu->code->split.inputs[n];
      const unsigned c = input->component;
      float *value =
         &cpu->interpreter.machine->Inputs[n / 4].xyzw[n % 4].f[lane];

      if (input->is_fetch)
         *value = fetch_target(cpu, input, x, y);
      else if (input->slot == VARYING_SLOT_POS)
         *value = (float)position[c];
      else if (input->slot == VARYING_SLOT_FACE)
         *value = raster->front ? 1.0f : -1.0f;
      else if (is_sprite_coord(cpu->pass, input->slot))
         *value =
            (float)(c < 2 ? rubus_slope_at(&raster->point_coord[c], cx, cy)
                          : c == 3);
      else
         *value = interpolate(cpu, input, weights);
   }
}

/* Returns false if the loops of a pixel inside the primitive do not end. */
static bool
run_quad(struct rubus_context *ctx, struct rubus_cpu_fragments *cpu, unsigned x,
         unsigned y)
{
   unsigned inside = 0;

   for (unsigned lane = 0; lane < 4; lane++) {
      const unsigned px = x + lane % 2, py = y + lane / 2;

      load_pixel(ctx, cpu, lane, px, py);
      inside |= rubus_raster_contains(&cpu->raster, px + 0.5, py + 0.5) << lane;
   }

   /* Values from outside the primitive may keep a loop going for ever. So those
    * pixels get few turns, and give way to one inside if they need more.
    */
   if (inside != 0xf) {
      if (rubus_interpreter_run(&cpu->interpreter, RUBUS_FEW_TURNS) || !inside)
         return true;

      const unsigned stand_in = ffs((int)inside) - 1;
      u_foreach_bit(lane, 0xf & ~inside)
         load_pixel(ctx, cpu, lane, x + stand_in % 2, y + stand_in / 2);
   }
   return rubus_interpreter_run(&cpu->interpreter, RUBUS_MAX_TURNS);
}

/* Fills `words` for the band's quads, which start at even coordinates. */
static bool
shade_quads(struct rubus_context *ctx, struct rubus_cpu_fragments *cpu,
            const struct rubus_bounds *quads, uint32_t *words)
{
   const struct tgsi_exec_vector *outputs = cpu->interpreter.machine->Outputs;
   const size_t count = cpu->code->split.output_count,
                width = quads->x1 - quads->x0;

   for (unsigned y = quads->y0; y < quads->y1; y += 2) {
      const struct rubus_bounds row = rubus_raster_quads(&cpu->raster, y);

      for (unsigned x = row.x0; x < row.x1; x += 2) {
         if (!run_quad(ctx, cpu, x, y)) {
            rubus_report_endless_loop(ctx, RUBUS_FS);
            return false;
         }
         for (unsigned lane = 0; lane < 4; lane++) {
            uint32_t *pixel = words + ((y + lane / 2 - quads->y0) * width + x +
                                       lane % 2 - quads->x0) *
                                         count;
            for (size_t n = 0; n < count; n++)
               pixel[n] = outputs[n / 4].xyzw[n % 4].u[lane];
         }
      }
   }
   return !cpu->interpreter.sampler.failed;
}

/* For framebuffer fetch. Each map waits for all the earlier primitives. */
static bool
map_targets(struct rubus_context *ctx, struct rubus_cpu_fragments *cpu)
{
   const struct pipe_framebuffer_state *fb = cpu->pass->state->framebuffer;
   const struct rubus_bounds *band = &cpu->band;

   for (unsigned n = 0; n < cpu->code->split.input_count; n++) {
      const unsigned i = cpu->code->split.inputs[n].slot;

      if (!cpu->code->split.inputs[n].is_fetch || i >= fb->nr_cbufs ||
          !fb->cbufs[i] || cpu->target_pixels[i])
         continue;

      const struct pipe_surface *surface = fb->cbufs[i];
      const bool has_samples = surface->texture->nr_samples > 1;
      struct pipe_box box;

      u_box_2d_zslice(has_samples ? 0 : band->x0, has_samples ? 0 : band->y0,
                      surface->u.tex.first_layer, band->x1 - band->x0,
                      band->y1 - band->y0, &box);
      cpu->target_pixels[i] = ctx->base.texture_map(
         &ctx->base, surface->texture, surface->u.tex.level,
         PIPE_MAP_READ | (has_samples ? PIPE_MAP_DIRECTLY : 0), &box,
         &cpu->target_maps[i]);
      if (!cpu->target_pixels[i])
         return false;
   }
   return true;
}

static void
unmap_targets(struct rubus_context *ctx, struct rubus_cpu_fragments *cpu)
{
   for (unsigned i = 0; i < PIPE_MAX_COLOR_BUFS; i++) {
      if (cpu->target_pixels[i])
         pipe_texture_unmap(&ctx->base, cpu->target_maps[i]);
      cpu->target_pixels[i] = NULL;
   }
}

/* On success the caller releases the reference in `results`. */
static bool
shade_band(struct rubus_context *ctx, struct rubus_cpu_fragments *cpu,
           const struct rubus_bounds *quads, struct rubus_extra_buffer *results)
{
   const uint32_t pixel_B = 4 * cpu->code->split.output_count;
   const uint32_t stride_B = (quads->x1 - quads->x0) * pixel_B;
   struct rubus_split_header *header;
   const uint32_t size_B = sizeof(*header) + (quads->y1 - quads->y0) * stride_B;

   header = rubus_calloc(ctx, size_B, "fragments that the CPU shades");
   const bool shaded = header && map_targets(ctx, cpu) &&
                       rubus_interpreter_load(&cpu->interpreter, ctx, cpu->pass,
                                              RUBUS_FS, cpu->code->tokens) &&
                       shade_quads(ctx, cpu, quads, (uint32_t *)(header + 1));
   unmap_targets(ctx, cpu);

   if (shaded) {
      header->stride_B = stride_B;
      header->first_B =
         sizeof(*header) - quads->y0 * stride_B - quads->x0 * pixel_B;
      rubus_upload(ctx, header, size_B, &results->buffer, &results->offset);
      ctx->allocator->streamed_bytes += size_B;
   }
   free(header);
   return results->buffer;
}

/* `primitive` has the lookup shader, and `state` is its state. */
static bool
draw_bands(struct rubus_context *ctx, const struct rubus_emulation *rest,
           const struct rubus_pass *primitive, struct rubus_draw_state *state)
{
   struct rubus_cpu_fragments *cpu = ctx->emulator->cpu_fragments;
   const struct rubus_bounds *bounds = &cpu->raster.bounds;
   struct rubus_extra_buffer *results = &state->extra[RUBUS_FS];

   for (unsigned top = bounds->y0 & ~1u; top < bounds->y1; top += BAND_ROWS) {
      struct rubus_bounds quads = RUBUS_NOWHERE;

      for (unsigned y = top; y < MIN2(top + BAND_ROWS, bounds->y1); y += 2) {
         const struct rubus_bounds row = rubus_raster_quads(&cpu->raster, y);
         rubus_bounds_add(&quads, &row);
      }
      cpu->band = quads;
      rubus_bounds_cut(&cpu->band, bounds);
      if (rubus_bounds_are_empty(&cpu->band))
         continue;

      *results = (struct rubus_extra_buffer){0};
      if (!shade_band(ctx, cpu, &quads, results))
         return false;
      rubus_pass_down(ctx, rest, primitive, DIRTY_LOOKUP);
      pipe_resource_reference(&results->buffer, NULL);
      if (ctx->emitter->too_large)
         return false;
   }
   return true;
}

static bool
draw_primitives(struct rubus_context *ctx, const struct rubus_emulation *rest,
                const struct rubus_pass *pass,
                const struct rubus_index_list *list, unsigned dropped_samples)
{
   struct rubus_cpu_fragments *cpu = ctx->emulator->cpu_fragments;
   const struct pipe_rasterizer_state *rasterizer =
      &pass->state->rasterizer->base;

   const unsigned count = mesa_vertices_per_prim(list->mode);
   struct rubus_shaded_vertices *vertices = &cpu->vertices;
   struct rubus_draw_state state = *pass->state;

   state.shaders[RUBUS_FS] = state.shaders[RUBUS_FS]->copies[RUBUS_COPY_LOOKUP];
   state.window = &cpu->band;
   state.dropped_samples = dropped_samples;

   struct rubus_pass unindexed = *pass;
   unindexed.mode = list->mode;

   for (uint32_t first = 0; first + count <= list->count; first += count) {
      uint16_t narrow[3];
      struct rubus_pass primitive =
         rubus_one_primitive(pass, list, first, narrow);
      const float *const clip[] = {vertices->outputs[0][VARYING_SLOT_POS],
                                   vertices->outputs[1][VARYING_SLOT_POS],
                                   vertices->outputs[2][VARYING_SLOT_POS]};

      primitive.state = &state;
      if (!rubus_shade_vertices(ctx, &unindexed, list->indices + first,
                                vertices))
         return false;

      if (rubus_raster_init(&cpu->raster, clip, count,
                            count == 1 ? vertices->point_size
                                       : rasterizer->line_width,
                            rasterizer, &state.viewport, &cpu->window) &&
          !draw_bands(ctx, rest, &primitive, &state))
         return false;
   }
   return true;
}

void
rubus_shade_fragments_on_cpu(struct rubus_context *ctx,
                             const struct rubus_emulation *rest,
                             const struct rubus_pass *pass)
{
   if (!rubus_proves_too_large(ctx, rest, pass, RUBUS_FS))
      return;

   struct rubus_shader_state *fs = pass->state->shaders[RUBUS_FS];
   struct rubus_cpu_fragments **cpu = &ctx->emulator->cpu_fragments;
   const struct rubus_fragment_code *code = find_code(ctx, fs);
   struct rubus_index_list list;

   if (!*cpu)
      *cpu = rubus_calloc(ctx, sizeof(**cpu), "shading fragments on the CPU");
   if (!code || !*cpu || !rubus_index_list_read(ctx, pass, &list))
      return;

   rubus_index_list_decompose(&list, pass, false);
   RUBUS_WORK(FALLBACK, ctx, NULL,
              "the fragment shader of %s does not fit the GPU, so the CPU runs "
              "it for a draw of %u vertices",
              fs->name, pass->count);
   (*cpu)->pass = pass;
   (*cpu)->code = code;
   (*cpu)->window = rubus_pass_window(ctx, pass);
   /* With framebuffer fetch, a pixel's samples may each get another colour. */
   const bool by_samples =
      fs->info.fetches_color && ctx->emitter->job->frame.msaa;

   for ((*cpu)->sample = 0; (*cpu)->sample < (by_samples ? 4 : 1);
        (*cpu)->sample++) {
      if (!draw_primitives(ctx, rest, pass, &list,
                           by_samples ? 0xf & ~(1 << (*cpu)->sample) : 0))
         break;
   }
   rubus_cpu_sampler_unmap(&(*cpu)->interpreter.sampler);
   free(list.memory);
}

void
rubus_cpu_fragments_destroy(struct rubus_cpu_fragments *cpu)
{
   if (cpu)
      rubus_interpreter_fini(&cpu->interpreter);
   free(cpu);
}
