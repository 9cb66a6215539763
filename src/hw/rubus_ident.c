/*
 * SPDX-License-Identifier: MIT
 */

#include "rubus_ident.h"

bool
rubus_ident0_is_v3d_2(uint32_t ident0)
{
   return ident0 == (2u << 24 | 'D' << 16 | '3' << 8 | 'V');
}
