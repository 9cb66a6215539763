/*
 * SPDX-License-Identifier: MIT
 */

#include "profile/rubus_describe.h"

#include <stdarg.h>

#include "base/rubus_context.h"
#include "util/format/u_format.h"
#include "util/u_draw_notes.h"

/* The last byte is never written, so another thread may read it meanwhile. */
static void
keep_label(struct pipe_resource *prsc, const char *label)
{
   struct rubus_resource *rsc = rubus_resource(prsc);

   if (prsc->screen->context_create == rubus_context_create)
      strncpy(rsc->label, label, sizeof(rsc->label) - 1);
}

void
rubus_keep_labels(void)
{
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
rubus_append(char *text, size_t size, const char *format, ...)
{
   const size_t length = strlen(text);
   va_list args;

   va_start(args, format);
   vsnprintf(text + length, size - length, format, args);
   va_end(args);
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
