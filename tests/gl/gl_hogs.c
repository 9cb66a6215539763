/*
 * SPDX-License-Identifier: MIT
 */

#include "gl_hogs.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <vc4_drm.h>
#include <xf86drm.h>

#include "rubus_test.h"

int
gl_open_render_node(void)
{
   drmDevicePtr device;
   CHECK_EQ(drmGetDevices2(0, &device, 1), 1);
   int fd = open(device->nodes[DRM_NODE_RENDER], O_RDWR | O_CLOEXEC);
   drmFreeDevice(&device);
   CHECK(fd >= 0);
   return fd;
}

int
gl_hog_memory(uint32_t smallest)
{
   int fd = gl_open_render_node();

   for (uint32_t size = 1u << 28; size >= smallest;) {
      struct drm_vc4_create_bo create = {.size = size};
      if (drmIoctl(fd, DRM_IOCTL_VC4_CREATE_BO, &create) != 0)
         size /= 2;
   }
   return fd;
}

const char *
gl_register_hog(unsigned count)
{
   static char source[1 << 15];
   FILE *text = fmemopen(source, sizeof(source), "w");
   CHECK(text);

   fputs("uniform int rounds; uniform sampler2D seeds; varying vec2 uv;\n"
         "void main() {\n",
         text);
   for (unsigned i = 0; i < count; i++)
      fprintf(text, "vec4 v%u = texture2D(seeds, uv + %u.0 / 64.0) * uv.x;\n",
              i, i);
   fputs("for (int i = 0; i < rounds; i++) {\n", text);
   for (unsigned i = 0; i < count; i++)
      fprintf(text, "v%u = fract(v%u * v%u.yzwx + 0.3);\n", i, i,
              (i + count - 1) % count);
   fputs("}\ngl_FragColor = vec4(0.0, 1.0, 0.0, 1.0) + 0.001 * (v0", text);
   for (unsigned i = 1; i < count; i++)
      fprintf(text, " * v%u", i);
   fputs(");\n}\n", text);

   CHECK_EQ(fclose(text), 0);
   return source;
}

void
gl_use_arb_register_hog(void)
{
   const unsigned count = 240;
   char source[1 << 15];
   FILE *text = fmemopen(source, sizeof(source), "w");
   CHECK(text);

   /* A chain of dependent fetches, all needed again on the way back. */
   fputs("!!ARBfp1.0\nTEMP t0;\nMOV t0, fragment.position;\n", text);
   for (unsigned i = 1; i <= count; i++)
      fprintf(text,
              "TEMP t%u;\nTEX t%u, t%u, texture[0], 2D;\nMAD t%u, t%u, t%u, "
              "t%u.yzwx;\n",
              i, i, i - 1, i, i, i - 1, i);
   for (unsigned i = count; i > 0; i--)
      fprintf(text, "MAD t%u, t%u, t%u.yzwx, t%u;\n", i - 1, i - 1, i, i);
   fputs("MOV result.color, t0;\nEND\n", text);
   long length = ftell(text);
   CHECK_EQ(fclose(text), 0);

   glUseProgram(0);
   glEnable(GL_FRAGMENT_PROGRAM_ARB);
   ((PFNGLPROGRAMSTRINGARBPROC)eglGetProcAddress("glProgramStringARB"))(
      GL_FRAGMENT_PROGRAM_ARB, GL_PROGRAM_FORMAT_ASCII_ARB, length, source);
}
