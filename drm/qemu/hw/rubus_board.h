/*
 * SPDX-License-Identifier: MIT
 */

/* These files are compiled inside QEMU, as hw/arm/rubus. Each device adds
 * itself to the `virt` machine and to its device tree.
 */

#pragma once

#include "qemu/osdep.h"

#include "exec/address-spaces.h"
#include "exec/memory.h"
#include "hw/arm/virt.h"
#include "hw/irq.h"
#include "hw/qdev-properties.h"
#include "qapi/error.h"
#include "system/device_tree.h"

/* Addresses and interrupts that `virt` leaves free. */
#define RUBUS_V3D_BASE       0x0b000000
#define RUBUS_LCD_BASE       0x0b010000
#define RUBUS_SHUTTER_BASE   0x0b020000
#define RUBUS_V3D_IRQ        100
#define RUBUS_LCD_IRQ        101
#define RUBUS_V3D_CLOCK_GPIO 5
#define RUBUS_PAGE_BYTES     0x1000

static inline VirtMachineState *
rubus_board(Error **errp)
{
   Object *machine = object_dynamic_cast(qdev_get_machine(), TYPE_VIRT_MACHINE);

   if (!machine)
      error_setg(errp, "this device needs the virt machine");
   return (VirtMachineState *)machine;
}

static inline void
rubus_add_node(void *fdt, const char *path, const char *compatible)
{
   qemu_fdt_add_subnode(fdt, path);
   qemu_fdt_setprop_string(fdt, path, "compatible", compatible);
}

static inline uint32_t
rubus_add_phandle(void *fdt, const char *path)
{
   uint32_t phandle = qemu_fdt_alloc_phandle(fdt);

   qemu_fdt_setprop_cell(fdt, path, "phandle", phandle);
   return phandle;
}

/* Maps a device's registers, describes them, and returns its interrupt line. */
static inline qemu_irq
rubus_attach(VirtMachineState *board, const char *path, MemoryRegion *registers,
             hwaddr base, int irq)
{
   enum {
      SHARED_INTERRUPT = 0,
      LEVEL_HIGH = 4
   };
   void *fdt = MACHINE(board)->fdt;

   memory_region_add_subregion(get_system_memory(), base, registers);
   qemu_fdt_setprop_cells(fdt, path, "reg", 0, base, 0, RUBUS_PAGE_BYTES);
   qemu_fdt_setprop_cells(fdt, path, "interrupts", SHARED_INTERRUPT, irq,
                          LEVEL_HIGH);
   return qdev_get_gpio_in(board->gic, irq);
}
