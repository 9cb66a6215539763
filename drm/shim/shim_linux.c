/*
 * SPDX-License-Identifier: MIT
 */

/* Calls Linux's shader validator, for the device and for tools that have none.
 */

#include "shim_linux.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "rubus_kernel_check.h"

bool
shim_linux_validate_shader(struct vc4_bo *bo)
{
#if SHIM_LINUX_STAGGERS_SHADERS
   bo->validated_shader = vc4_validate_shader(&bo->base, bo->shader_offset);
#else
   bo->validated_shader = vc4_validate_shader(&bo->base);
#endif
   return bo->validated_shader;
}

void
shim_linux_forget_shader(struct vc4_bo *bo)
{
   if (!bo->validated_shader)
      return;
   free(bo->validated_shader->texture_samples);
   free(bo->validated_shader->uniform_addr_offsets);
   free(bo->validated_shader);
   bo->validated_shader = NULL;
}

static void
describe(const struct vc4_validated_shader_info *info,
         struct rubus_kernel_verdict *verdict)
{
   verdict->threaded = info->is_threaded;
   verdict->uniform_count = info->uniforms_size / 4;
   verdict->sample_count = info->num_texture_samples;
   verdict->uniform_address_count = info->num_uniform_addr_offsets;

   for (uint32_t i = 0;
        i < info->num_texture_samples && i < RUBUS_KERNEL_MAX_SAMPLES; i++) {
      struct rubus_kernel_sample *sample = &verdict->samples[i];
      sample->direct = info->texture_samples[i].is_direct;
      memcpy(sample->parameter_offsets, info->texture_samples[i].p_offset,
             sizeof(sample->parameter_offsets));
   }
}

bool
rubus_kernel_check_shader(const uint64_t *code, size_t instruction_count,
                          struct rubus_kernel_verdict *verdict)
{
   memset(verdict, 0, sizeof(*verdict));
   shim_linux_clear_messages();

   /* The kernel checks whole pages, padded with zeros. */
   struct vc4_dev device = {0};
   size_t size = (instruction_count * sizeof(*code) + 4095) & ~(size_t)4095;
   struct vc4_bo bo = {
      .base.base = {.dev = (struct drm_device *)&device, .size = size},
      .base.vaddr = size ? calloc(1, size) : NULL,
   };

   bool accepted = false;
   if (bo.base.vaddr) {
      memcpy(bo.base.vaddr, code, instruction_count * sizeof(*code));
      accepted = shim_linux_validate_shader(&bo);
   } else {
      shim_linux_print(size ? "out of memory" : "the program is empty");
   }

   const char *messages = shim_linux_messages();
   if (accepted)
      describe(bo.validated_shader, verdict);
   else
      snprintf(verdict->reason, sizeof(verdict->reason), "%.255s",
               messages[0] ? messages : "the validator gave no reason");

   shim_linux_forget_shader(&bo);
   free(bo.base.vaddr);
   return accepted;
}
