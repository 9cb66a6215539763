/*
 * SPDX-License-Identifier: MIT
 */

/* Writes one job of a page: its draws, costs, pictures, textures and shaders.
 */

#include <inttypes.h>
#include <search.h>
#include <stdlib.h>

#include "decode.h"
#include "picture.h"
#include "rubus_qpu.h"
#include "tool_common.h"
#include "view.h"

#define MAX_TEXTURE_SIDE 512

/* Writes a member with the blob's number, and frees the bytes. */
static void
write_blob(struct view_page *page, FILE *json, const char *member, void *data,
           size_t size)
{
   static const char digits[] =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
   const uint8_t *bytes = data;

   page->blob_bytes += size;
   if (page->blob_bytes > VIEW_MAX_BYTES)
      tool_fail("the pictures take more than a page's %u MiB; choose one job "
                "with --job",
                VIEW_MAX_BYTES >> 20);

   fprintf(page->html, "<script type=\"text/plain\" id=\"blob-%u\">",
           page->blob_count);
   for (size_t at = 0; at < size; at += 3) {
      uint32_t group = 0;
      for (size_t i = 0; i < 3; i++)
         group = group << 8 | (at + i < size ? bytes[at + i] : 0);
      for (size_t i = 0; i < 4; i++)
         putc_unlocked(at + i <= size ? digits[group >> (18 - 6 * i) & 63]
                                      : '=',
                       page->html);
   }
   fputs("</script>\n", page->html);
   fprintf(json, ", \"%s\": %u", member, page->blob_count++);
   free(data);
}

static void
write_picture(struct view_page *page, FILE *json, const char *member,
              struct picture picture)
{
   struct tool_text png;

   picture_write_png(tool_text_open(&png), &picture, false);
   tool_text_close(&png);
   write_blob(page, json, member, png.bytes, png.size);
}

static void
write_text(FILE *json, const char *member, struct tool_text *text)
{
   fprintf(json, ", \"%s\": ", member);
   tool_json_string(json, tool_text_close(text));
   free(text->bytes);
}

/* Looks a name up, and takes it. If it is new, the caller must write its
 * object to page->shared.
 */
static bool
find_shared(struct view_page *page, char *name, uint32_t *number)
{
   const size_t size = strlen(name) + 1;
   char *entry = memcpy(tool_allocate(size + 4, 1), name, size);
   char **found = tsearch(entry, &page->shared_names,
                          (int (*)(const void *, const void *))strcmp);
   if (!found)
      tool_fail("out of memory");
   free(name);

   const bool is_new = *found == entry;
   if (is_new) {
      fputs(page->shared_count ? ",\n" : "", page->shared);
      rubus_put_bytes((uint8_t *)entry + size, 4, page->shared_count++);
   } else {
      free(entry);
   }
   *number = rubus_get_bytes((uint8_t *)*found + size, 4);
   return is_new;
}

static uint32_t
share_shader(struct view_page *page, const struct job *job, uint32_t buffer)
{
   const struct names_code *code = &job->names.codes[buffer];
   const struct capture_buffer *stored = &job->capture.buffers[buffer];
   FILE *json = page->shared;
   struct tool_text title;
   uint32_t number;

   if (!find_shared(page,
                    tool_format("%016" PRIx64 " %s", stored->before,
                                note_find(code->shader, "shader") ?: ""),
                    &number))
      return number;

   fprintf(json, "{\"hash\": \"%016" PRIx64 "\"", stored->before);
   names_print_shader(tool_text_open(&title), "", job, buffer);
   write_text(json, "title", &title);

   fputs(", \"source\": [", json);
   for (uint32_t line = 1; line <= code->source_lines; line++) {
      fputs(line > 1 ? "," : "", json);
      tool_json_string(json, names_source_line(code, line));
   }
   fputs("], \"code\": [", json);
   for (uint32_t i = 0; i < stored->size / 8; i++) {
      char text[QPU_TEXT_SIZE];
      rubus_qpu_disassemble(((const uint64_t *)job->contents[buffer])[i], text);
      fputs(i ? ",[" : "[", json);
      tool_json_string(json, text);
      if (code->lines)
         fprintf(json, ",%u,%u", code->lines[i][0], code->lines[i][1]);
      fputc(']', json);
   }
   fputs("]}", json);
   return number;
}

static void
shrink(struct picture *picture)
{
   const uint32_t step =
      DIV_ROUND_UP(MAX2(picture->width, picture->height), MAX_TEXTURE_SIDE);
   const uint32_t width = DIV_ROUND_UP(picture->width, step);
   const uint32_t height = DIV_ROUND_UP(picture->height, step);

   for (size_t y = 0; y < height; y++) {
      for (size_t x = 0; x < width; x++)
         memmove(picture->pixels[y * width + x],
                 picture->pixels[(y * picture->width + x) * step], 4);
   }
   picture->width = width;
   picture->height = height;
}

static uint32_t
share_texture(struct view_page *page, const struct job *job,
              const struct picture_texture *texture)
{
   uint32_t number;

   if (find_shared(page, picture_texture_name(job, texture), &number)) {
      struct picture picture = picture_of_texture(job, texture);
      shrink(&picture);
      fprintf(page->shared, "{\"title\": \"%ux%u %s\"", texture->width,
              texture->height, rubus_tex_type_name(texture->type));
      write_picture(page, page->shared, "picture", picture);
      free(picture.pixels);
      fputc('}', page->shared);
   }
   return number;
}

/* A texture that several fetches read is listed for each. */
static void
write_textures(struct view_page *page, const struct job *job, uint32_t draw)
{
   struct picture_texture texture;
   const char *joint = "";

   fputs(", \"textures\": [", page->json);
   for (unsigned stage = JOB_FRAGMENT; stage <= JOB_VERTEX; stage++) {
      const struct job_shader *shader = job_draw_shader(job, draw, stage);

      for (uint32_t fetch = 0; fetch < shader->verdict->sample_count; fetch++) {
         for (unsigned face = 0; picture_find_texture(job, shader, fetch, face,
                                                      page->bgra, &texture);
              face++) {
            fprintf(page->json, "%s[%u,", joint,
                    share_texture(page, job, &texture));
            tool_json_string(page->json,
                             names_sampler(job, shader->buffer, fetch));
            fputc(',', page->json);
            tool_json_string(page->json,
                             names_texture(job, draw, stage, fetch));
            fputc(']', page->json);
            joint = ",";
         }
      }
   }
   fputc(']', page->json);
}

static void
write_draw(struct view_page *page, const struct job *job, uint32_t draw)
{
   FILE *json = page->json;
   struct tool_text text;

   fputs("{\"shaders\": [", json);
   for (unsigned stage = 0; stage < JOB_STAGE_COUNT; stage++)
      fprintf(
         json, "%s%u", stage ? "," : "",
         share_shader(page, job, job_draw_shader(job, draw, stage)->buffer));
   fputc(']', json);

   decode_print_draw_title(tool_text_open(&text), job, draw);
   write_text(json, "title", &text);
   decode_print_draw_state(tool_text_open(&text), job, draw);
   write_text(json, "state", &text);
   write_textures(page, job, draw);
   fputc('}', json);
}

static void
write_costs(struct view_page *page, const struct job *job,
            const struct survey *survey)
{
   FILE *json = page->json;

   fprintf(json, ", \"cycles\": %" PRIu64 ", \"costs\": [", survey->cycles);
   for (uint32_t i = 0; i < job->draw_count; i++) {
      const struct survey_draw *draw = &survey->draws[i];
      fprintf(json,
              "%s{\"cycles\": %" PRIu64 ", \"vertices\": %" PRIu64
              ", \"fragments\": %" PRIu64 ", \"written\": %" PRIu64 "}",
              i ? ",\n" : "", survey_cycles(draw), draw->vertices,
              draw->fragments, draw->written);
   }
   fprintf(json, "], \"tile\": %u, \"tileCycles\": [", job_tile_size(job));
   for (uint32_t i = 0; i < survey->columns * survey->rows; i++)
      fprintf(json, "%s%" PRIu64, i ? "," : "", survey->tile_cycles[i]);
   fputc(']', json);
}

static void
write_overdraw(struct view_page *page, const struct survey *survey,
               size_t count)
{
   uLongf size = compressBound(count);
   Bytef *packed = tool_allocate(size, 1);

   if (compress2(packed, &size, survey->overdraw, count, Z_BEST_SPEED) != Z_OK)
      tool_fail("out of memory");
   write_blob(page, page->json, "overdraw", packed, size);
}

/* The target as it was, with the job's own tiles loaded or cleared. */
static struct picture
starting_picture(const struct job *job, bool bgra)
{
   const struct drm_vc4_submit_cl *submit = &job->capture.header.submit;
   const uint32_t tile = job_tile_size(job);
   struct picture picture = {submit->width, submit->height}, loaded = {0};
   struct job_surface surface;
   uint8_t clear[4];

   if (job_find_surface(job, false, true, &surface))
      picture =
         picture_of_surface(job, &surface, job->contents[surface.buffer], bgra);
   else
      picture.pixels = tool_allocate((size_t)picture.width * picture.height, 4);
   if (job_find_surface(job, false, false, &surface))
      loaded =
         picture_of_surface(job, &surface, job->contents[surface.buffer], bgra);
   watch_channels(submit->clear_color[0], names_tile_red(job, 0, bgra), clear);

   for (size_t i = 0; i < (size_t)picture.width * picture.height; i++) {
      const uint32_t column = i % picture.width / tile;
      const uint32_t row = i / picture.width / tile;
      if (column >= submit->min_x_tile && column <= submit->max_x_tile &&
          row >= submit->min_y_tile && row <= submit->max_y_tile)
         memcpy(picture.pixels[i], loaded.pixels ? loaded.pixels[i] : clear, 4);
      /* A canvas would lose the colour of a pixel that is transparent. */
      picture.pixels[i][3] = 255;
   }
   free(loaded.pixels);
   return picture;
}

void
view_write_job(struct view_page *page, struct job *job)
{
   const struct capture_header *header = &job->capture.header;
   const uint32_t width = header->submit.width, height = header->submit.height;
   FILE *json = page->json;
   struct tool_text text;

   if (width - 1 >= JOB_MAX_SIDE || height - 1 >= JOB_MAX_SIDE)
      tool_fail("job %u cannot be shown: it is %ux%u", job->capture.number,
                width, height);

   fprintf(json,
           "{\"number\": %u, \"width\": %u, \"height\": %u, \"window\": %s",
           job->capture.number, width, height,
           note_find(job->names.job, "window") ? "true" : "false");
   names_print_job(tool_text_open(&text), "", job);
   write_text(json, "title", &text);
   decode_print_frame(tool_text_open(&text), job);
   write_text(json, "state", &text);
   struct picture picture = starting_picture(job, page->bgra);
   write_picture(page, json, "start", picture);

   fputs(", \"draws\": [", json);
   for (uint32_t i = 0; i < job->draw_count; i++) {
      fputs(i ? ",\n" : "", json);
      write_draw(page, job, i);
   }
   fputc(']', json);

   /* A quarter is left for the pictures and textures that are still to come. */
   const size_t most = VIEW_MAX_BYTES / 4 * 3;
   struct survey_listener listener;
   struct survey survey;
   struct view_changes *changes =
      view_changes_start(job, page->bgra, &picture,
                         most - MIN2(most, page->blob_bytes), &listener);
   const bool ran = survey_job(job, &listener, &survey);
   size_t size;
   void *stream = view_changes_finish(changes, &size);

   const char *trouble =
      !ran          ? "Linux refuses this job, so nothing is drawn"
      : survey.hung ? "this job hangs; the pictures show how far it gets"
      : !stream     ? "this job writes too many pixels for a page to show each "
                      "draw; use rubus-replay --draw N --png"
                    : NULL;
   if (trouble)
      fprintf(stderr, "rubus-view: job %u: %s\n", job->capture.number, trouble);
   fputs(", \"trouble\": ", json);
   tool_json_string(json, trouble);

   if (stream)
      write_blob(page, json, "changes", stream, size);
   write_picture(page, json, "end", picture);
   free(picture.pixels);
   write_overdraw(page, &survey, (size_t)width * height);
   write_costs(page, job, &survey);
   fputc('}', json);
   survey_free(&survey);
}
