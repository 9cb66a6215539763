/*
 * SPDX-License-Identifier: MIT
 */

/* GL_ARB_imaging's commands, which libOpenGL does not export, and checks that
 * its tests share.
 */

#pragma once

#include "gl_pixels.h"

#define IMAGING_CALL(name) ((__typeof__(name) *)eglGetProcAddress(#name))

#define glColorTable                IMAGING_CALL(glColorTable)
#define glColorSubTable             IMAGING_CALL(glColorSubTable)
#define glCopyColorTable            IMAGING_CALL(glCopyColorTable)
#define glCopyColorSubTable         IMAGING_CALL(glCopyColorSubTable)
#define glColorTableParameterfv     IMAGING_CALL(glColorTableParameterfv)
#define glColorTableParameteriv     IMAGING_CALL(glColorTableParameteriv)
#define glGetColorTable             IMAGING_CALL(glGetColorTable)
#define glGetColorTableParameterfv  IMAGING_CALL(glGetColorTableParameterfv)
#define glGetColorTableParameteriv  IMAGING_CALL(glGetColorTableParameteriv)
#define glConvolutionFilter1D       IMAGING_CALL(glConvolutionFilter1D)
#define glConvolutionFilter2D       IMAGING_CALL(glConvolutionFilter2D)
#define glSeparableFilter2D         IMAGING_CALL(glSeparableFilter2D)
#define glCopyConvolutionFilter1D   IMAGING_CALL(glCopyConvolutionFilter1D)
#define glCopyConvolutionFilter2D   IMAGING_CALL(glCopyConvolutionFilter2D)
#define glConvolutionParameterf     IMAGING_CALL(glConvolutionParameterf)
#define glConvolutionParameteri     IMAGING_CALL(glConvolutionParameteri)
#define glConvolutionParameterfv    IMAGING_CALL(glConvolutionParameterfv)
#define glConvolutionParameteriv    IMAGING_CALL(glConvolutionParameteriv)
#define glGetConvolutionFilter      IMAGING_CALL(glGetConvolutionFilter)
#define glGetSeparableFilter        IMAGING_CALL(glGetSeparableFilter)
#define glGetConvolutionParameterfv IMAGING_CALL(glGetConvolutionParameterfv)
#define glGetConvolutionParameteriv IMAGING_CALL(glGetConvolutionParameteriv)
#define glHistogram                 IMAGING_CALL(glHistogram)
#define glResetHistogram            IMAGING_CALL(glResetHistogram)
#define glGetHistogram              IMAGING_CALL(glGetHistogram)
#define glGetHistogramParameterfv   IMAGING_CALL(glGetHistogramParameterfv)
#define glGetHistogramParameteriv   IMAGING_CALL(glGetHistogramParameteriv)
#define glMinmax                    IMAGING_CALL(glMinmax)
#define glResetMinmax               IMAGING_CALL(glResetMinmax)
#define glGetMinmax                 IMAGING_CALL(glGetMinmax)
#define glGetMinmaxParameterfv      IMAGING_CALL(glGetMinmaxParameterfv)
#define glGetMinmaxParameteriv      IMAGING_CALL(glGetMinmaxParameteriv)
#define glGetnColorTableARB         IMAGING_CALL(glGetnColorTableARB)
#define glGetnConvolutionFilterARB  IMAGING_CALL(glGetnConvolutionFilterARB)
#define glGetnSeparableFilterARB    IMAGING_CALL(glGetnSeparableFilterARB)
#define glGetnHistogramARB          IMAGING_CALL(glGetnHistogramARB)
#define glGetnMinmaxARB             IMAGING_CALL(glGetnMinmaxARB)

#define FLOATS(...) ((const float[]){__VA_ARGS__})

/* Compares the start of an array with the values that follow. */
#define CHECK_VALUES(actual, ...)                                              \
   do {                                                                        \
      const double right[] = {__VA_ARGS__};                                    \
      for (unsigned at = 0; at < sizeof(right) / sizeof(*right); at++)         \
         CHECK_NEAR((actual)[at], right[at], 1e-4);                            \
   } while (0)

static inline GLint
parameter(void (*get)(GLenum, GLenum, GLint *), GLenum target, GLenum name)
{
   GLint value = -1;
   get(target, name, &value);
   return value;
}

#define TABLE(target, name)                                                    \
   parameter(glGetColorTableParameteriv, target, GL_COLOR_TABLE_##name)
#define FILTER(target, name)                                                   \
   parameter(glGetConvolutionParameteriv, target, GL_CONVOLUTION_##name)
#define HISTOGRAM(target, name)                                                \
   parameter(glGetHistogramParameteriv, target, GL_HISTOGRAM_##name)

static inline float
get_float(GLenum name)
{
   float value = -1;
   glGetFloatv(name, &value);
   return value;
}
