/*
 * SPDX-License-Identifier: MIT
 */

/* Keeps each resource's label, and describes its size, format and role. */

#include "memory/rubus_describe.h"

#include "base/rubus_screen.h"
#include "memory/rubus_resource.h"
#include "profile/rubus_text.h"
#include "util/format/u_format.h"
#include "util/u_draw_notes.h"

/* Mesa gives every driver's labels to one listener. This tells rubus's apart.
 */
static const char *(*_Atomic own_get_name)(struct pipe_screen *);

/* The label's last byte stays zero, so another thread may read it meanwhile. */
static void
keep_label(struct pipe_resource *prsc, const char *label)
{
   struct rubus_resource *rsc = rubus_resource(prsc);

   if (prsc->screen->get_name == own_get_name)
      strncpy(rsc->label, label, sizeof(rsc->label) - 1);
}

void
rubus_describe_screen_init(struct rubus_screen *screen)
{
   own_get_name = screen->base.get_name;
   u_label_listener = keep_label;
}

static const char *
role_of(const struct pipe_resource *prsc)
{
   if (prsc->target == PIPE_TEXTURE_CUBE)
      return "cube map";
   if (prsc->bind & (PIPE_BIND_DISPLAY_TARGET | PIPE_BIND_SCANOUT))
      return "window buffer";
   if (prsc->bind & PIPE_BIND_SHARED)
      return "shared image";
   return prsc->bind & PIPE_BIND_SAMPLER_VIEW ? "texture" : "renderbuffer";
}

void
rubus_append_resource(char *text, size_t size, const struct rubus_resource *rsc)
{
   if (!rsc)
      return;

   const struct pipe_resource *prsc = &rsc->base;
   if (prsc->target == PIPE_BUFFER) {
      rubus_append(text, size, " the buffer of %u bytes", prsc->width0);
   } else {
      rubus_append(text, size, " the %ux%u", prsc->width0, prsc->height0);
      if (prsc->depth0 > 1)
         rubus_append(text, size, "x%u", prsc->depth0);
      rubus_append(text, size, " %s%s %s", util_format_short_name(prsc->format),
                   prsc->nr_samples > 1 ? " multisampled" : "", role_of(prsc));
   }
   if (rsc->label[0])
      rubus_append(text, size, " \"%s\"", rsc->label);
}
