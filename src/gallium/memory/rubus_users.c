/*
 * SPDX-License-Identifier: MIT
 */

/* Resources that several contexts use.
 *
 * A context takes a resource's buffer with no lock for as long as it is the
 * only user, and knows of every change since it made them all. Once another
 * context draws with the resource or changes it, each takes the buffer under
 * the screen's lock, and each change makes all of them look at their bindings
 * again before their next draw.
 */

#include "memory/rubus_resource.h"

/* Call with the lock held. When a second context arrives, the first may have
 * just read rsc->bo without the lock, and not yet taken its reference. So that
 * buffer is kept alive until the first context next takes the lock.
 */
static void
note_context(struct rubus_context *ctx, struct rubus_resource *rsc)
{
   if (rsc->first_user == ctx) {
      rubus_bo_unref(rsc->first_users_bo);
      rsc->first_user = NULL;
      rsc->first_users_bo = NULL;
   } else if (rsc->user && rsc->user != ctx) {
      rsc->first_user = rsc->user;
      rsc->first_users_bo = rubus_bo_ref(rsc->bo);
      rsc->has_several_users = true;
      rsc->user = NULL;
   }
}

struct rubus_bo *
rubus_resource_acquire_slow(struct rubus_context *ctx,
                            struct rubus_resource *rsc)
{
   struct rubus_allocator *own = ctx->allocator;

   simple_mtx_lock(&ctx->screen->memory->resources_lock);
   note_context(ctx, rsc);

   struct rubus_bo *bo = rsc->bo;
   if (rsc->has_several_users) {
      const size_t slot = own->next_held % ARRAY_SIZE(own->held);

      own->next_held = slot + 1;
      rubus_bo_unref(own->held[slot]);
      own->held[slot] = rubus_bo_ref(bo);
   } else {
      rsc->user = ctx;
   }
   simple_mtx_unlock(&ctx->screen->memory->resources_lock);
   return bo;
}

void
rubus_resource_note_writer(struct rubus_context *ctx,
                           struct rubus_resource *rsc)
{
   const struct rubus_context *user = rsc->user;

   if (user && user != ctx) {
      simple_mtx_lock(&ctx->screen->memory->resources_lock);
      note_context(ctx, rsc);
      simple_mtx_unlock(&ctx->screen->memory->resources_lock);
   }
}

void
rubus_resource_replace_bo(struct rubus_context *ctx, struct rubus_resource *rsc,
                          struct rubus_bo *bo)
{
   simple_mtx_lock(&ctx->screen->memory->resources_lock);
   note_context(ctx, rsc);
   struct rubus_bo *old = rsc->bo;
   rsc->bo = bo;
   simple_mtx_unlock(&ctx->screen->memory->resources_lock);

   rubus_bo_set_owner(old, NULL);
   rubus_bo_set_owner(bo, rsc);
   rubus_bo_unref(old);
   rubus_storage_replaced(ctx, rsc);
   if (rsc->has_several_users)
      ctx->screen->memory->notices++;
}
