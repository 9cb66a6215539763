/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps compiled shaders in Mesa's disk cache, which checks each entry's CRC.
 * Offering that cache also turns on Mesa's own: linked programs, and program
 * binaries.
 */

#include "shader/rubus_shader_cache.h"

#include "profile/rubus_recording.h"
#include "rubus_debug.h"
#include "util/disk_cache.h"
#include "util/hex.h"

/* The version of the entries' layout. The library's build ID is part of each
 * name too, so no other build's entry is ever read.
 */
#define CACHE_VERSION 2

struct entry_name {
   uint8_t cache_version, variant_version;
   uint8_t stage; /* RUBUS_STAGE_COUNT for a shader's description */
   blake3_hash source;
   struct rubus_values values;
   struct rubus_key key;
};

void
rubus_cache_name(struct rubus_screen *screen,
                 const struct rubus_shader_state *state,
                 const struct rubus_program *program, cache_key key)
{
   struct entry_name name;
   size_t size = offsetof(struct entry_name, values);

   if (!screen->shaders->disk)
      return;

   memset(&name, 0, sizeof(name));
   name.cache_version = CACHE_VERSION;
   name.variant_version = RUBUS_VARIANT_VERSION;
   name.stage = program ? program->stage : RUBUS_STAGE_COUNT;
   memcpy(name.source, state->hash, sizeof(name.source));
   if (program) {
      name.values = program->values;
      memcpy(&name.key, &program->key, state->key_size);
      size = offsetof(struct entry_name, key) + state->key_size;
   }
   disk_cache_compute_key(screen->shaders->disk, &name, size, key);
}

void *
rubus_cache_load(struct rubus_screen *screen, const cache_key key, size_t *size)
{
   struct disk_cache *disk = screen->shaders->disk;
   return disk ? disk_cache_get(disk, key, size) : NULL;
}

void
rubus_cache_store(struct rubus_screen *screen, const cache_key key,
                  const void *data, size_t size)
{
   if (screen->shaders->disk)
      disk_cache_put(screen->shaders->disk, key, data, size, NULL);
}

struct disk_cache *
rubus_cache_open(void)
{
#ifdef ENABLE_SHADER_CACHE
   struct mesa_sha1 hash;
   uint8_t build[SHA1_DIGEST_LENGTH];
   char build_text[2 * SHA1_DIGEST_LENGTH + 1];

   /* A shader that comes from the cache is not compiled, so not printed. */
   if (RUBUS_DBG(NOCACHE) || RUBUS_DBG(NIR) || RUBUS_DBG(IR) ||
       RUBUS_DBG(QPU) || RUBUS_DBG(SHADERDB))
      return NULL;

   _mesa_sha1_init(&hash);
   if (!disk_cache_get_function_identifier(rubus_compile, &hash))
      return NULL;
   _mesa_sha1_final(&hash, build);
   mesa_bytes_to_hex(build_text, build, sizeof(build));

   /* While a process is recorded, its NIR and variants carry GLSL lines. */
   return disk_cache_create(rubus_recorder ? "rubus with lines" : "rubus",
                            build_text, rubus_debug_codegen_flags());
#else
   return NULL;
#endif
}
