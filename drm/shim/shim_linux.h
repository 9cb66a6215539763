/*
 * SPDX-License-Identifier: MIT
 */

/* The boundary with Linux's validators. They fix these names and types; the
 * shim's own structures start with these.
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "drm-uapi/vc4_drm.h"
#include "shim_linux_release.h"
#include "util/list.h"

struct drm_device;

struct drm_gem_object {
   struct drm_device *dev;
   size_t size;
};

struct drm_gem_dma_object {
   struct drm_gem_object base;
   void *vaddr;
   uint32_t dma_addr;
};

struct vc4_texture_sample_info {
   uint32_t p_offset[4];
   bool is_direct;
};

struct vc4_validated_shader_info {
   struct vc4_texture_sample_info *texture_samples;
   uint32_t *uniform_addr_offsets;
   uint32_t num_texture_samples, num_uniform_addr_offsets;
   uint32_t uniforms_size, uniforms_src_size;
   bool is_threaded;
};

struct vc4_bo {
   struct drm_gem_dma_object base;
   struct vc4_validated_shader_info *validated_shader;
   struct list_head unref_head;
   uint64_t write_seqno;
   uint32_t shader_offset;
};

struct vc4_dev {
   struct vc4_bo *bin_bo;
   uint32_t bin_alloc_size;
   /* Each is 0 for VideoCore IV: 6.1 asks the first, and 6.12 the second. */
   bool is_vc5, gen;
};

struct vc4_shader_state {
   uint32_t addr, max_index;
};

struct vc4_exec_info {
   /* What the shim supplies. Names end in _u for the client's bytes, _v for
    * the checked copy, and _p for that copy's bus address.
    */
   struct vc4_dev *dev;
   struct drm_vc4_submit_cl *args;
   struct drm_gem_dma_object **bo, *exec_bo;
   struct vc4_shader_state *shader_state;
   void *bin_u, *shader_rec_u, *shader_rec_v, *uniforms_u, *uniforms_v;
   uint32_t shader_rec_p, uniforms_p;
   uint32_t bo_count, shader_state_size, shader_rec_size, uniforms_size;

   /* What the validators hand back. */
   struct list_head unref_list;
   struct drm_gem_dma_object *rcl_write_bo[4];
   uint64_t bin_dep_seqno; /* Unused: Linux 6.12.122 waits for no job. */
   uint32_t rcl_write_bo_count, shader_state_count, bin_slots;
   uint32_t ct0ca, ct0ea, ct1ca, ct1ea;
   uint8_t bin_tiles_x, bin_tiles_y;

   /* Their working state. */
   uint32_t bo_index[2], tile_alloc_offset;
   bool found_flush, found_increment_semaphore_packet,
      found_start_tile_binning_packet, found_tile_binning_mode_config_packet;
};

enum {
   VC4_BO_TYPE_RCL
};

#define to_vc4_dev(device) ((struct vc4_dev *)(device))
#define to_vc4_bo(object)  ((struct vc4_bo *)(object))

/* Linux defines these. */
#if SHIM_LINUX_STAGGERS_SHADERS
struct vc4_validated_shader_info *
vc4_validate_shader(struct drm_gem_dma_object *, uint32_t offset);
#else
struct vc4_validated_shader_info *
vc4_validate_shader(struct drm_gem_dma_object *);
#endif
int vc4_validate_bin_cl(struct drm_device *, void *checked, void *unchecked,
                        struct vc4_exec_info *);
int vc4_validate_shader_recs(struct drm_device *, struct vc4_exec_info *);
int vc4_get_rcl(struct drm_device *, struct vc4_exec_info *);
struct drm_gem_dma_object *vc4_use_bo(struct vc4_exec_info *, uint32_t index);
bool vc4_check_tex_size(struct vc4_exec_info *, struct drm_gem_dma_object *,
                        uint32_t offset, uint8_t tiling, uint32_t width,
                        uint32_t height, uint8_t cpp);

/* The shim defines these for it. */
struct vc4_bo *vc4_bo_create(struct drm_device *, size_t size,
                             bool may_be_dirty, int type);
int shim_linux_wait_for_bin_slot(struct vc4_dev *);
__attribute__((format(printf, 1, 2))) void shim_linux_print(const char *format,
                                                            ...);
__attribute__((noreturn)) void shim_linux_bug(const char *file, int line);

/* What was printed on this thread since the last clear, as one line. */
const char *shim_linux_messages(void);
void shim_linux_clear_messages(void);

/* Validates the code at bo->shader_offset, and keeps the result in the BO. */
bool shim_linux_validate_shader(struct vc4_bo *bo);
void shim_linux_forget_shader(struct vc4_bo *bo);
