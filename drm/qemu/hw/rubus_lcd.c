/*
 * SPDX-License-Identifier: MIT
 */

/* Just enough of an i.MX28 LCD controller for Linux's mxsfb driver: a display
 * that has no GPU and scans out from contiguous memory.
 *
 * Writing N to the shutter, a register of our own, saves what the panel shows
 * as screenshot-N.ppm.
 */

#include "rubus_board.h"

#include "qemu/error-report.h"
#include "qemu/timer.h"

#define TYPE_RUBUS_LCD "rubus-lcd"
OBJECT_DECLARE_SIMPLE_TYPE(RubusLcd, RUBUS_LCD)

/* Each register takes 16 bytes: its value, then ports to set, clear and flip.
 */
enum {
   CTRL = 0,
   CTRL1 = 1,
   SIZE = 3,
   CURRENT_BUFFER = 4,
   NEXT_BUFFER = 5,
   REGISTERS = 32
};
enum {
   PORT_VALUE,
   PORT_SET,
   PORT_CLEAR,
   PORT_FLIP
};

#define CTRL_RUN                (1u << 0)
#define CTRL_WORD_LENGTH        (3u << 8) /* 0 for RGB565, else XRGB8888 */
#define CTRL_DOT_CLOCK          (1u << 17)
#define CTRL1_FRAME_DONE        (1u << 9)
#define CTRL1_FRAME_DONE_ENABLE (1u << 13)

#define FRAME_NS (NANOSECONDS_PER_SECOND / 60)
#define MAX_SIDE 4096

struct RubusLcd {
   DeviceState parent;
   MemoryRegion registers, shutter;
   qemu_irq irq;
   QEMUTimer *timer;
   uint32_t values[REGISTERS];
   char *screenshots; /* the folder */
};

static void
update(RubusLcd *lcd)
{
   uint32_t ctrl1 = lcd->values[CTRL1];

   /* The driver stops the controller by leaving dot-clock mode. */
   if (!(lcd->values[CTRL] & CTRL_DOT_CLOCK))
      lcd->values[CTRL] &= ~CTRL_RUN;
   if (lcd->values[CTRL] & CTRL_RUN && !timer_pending(lcd->timer))
      timer_mod(lcd->timer, qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + FRAME_NS);
   qemu_set_irq(lcd->irq,
                ctrl1 & CTRL1_FRAME_DONE && ctrl1 & CTRL1_FRAME_DONE_ENABLE);
}

static void
end_frame(void *opaque)
{
   RubusLcd *lcd = opaque;

   lcd->values[CURRENT_BUFFER] = lcd->values[NEXT_BUFFER];
   lcd->values[CTRL1] |= CTRL1_FRAME_DONE;
   update(lcd);
}

static uint64_t
read_register(void *opaque, hwaddr offset, unsigned size)
{
   return offset / 16 < REGISTERS ? RUBUS_LCD(opaque)->values[offset / 16] : 0;
}

static void
write_register(void *opaque, hwaddr offset, uint64_t value, unsigned size)
{
   RubusLcd *lcd = opaque;

   if (offset / 16 >= REGISTERS)
      return;

   uint32_t *target = &lcd->values[offset / 16];
   switch (offset / 4 % 4) {
   case PORT_VALUE:
      *target = value;
      break;
   case PORT_SET:
      *target |= value;
      break;
   case PORT_CLEAR:
      *target &= ~value;
      break;
   default:
      *target ^= value;
      break;
   }
   update(lcd);
}

static void
append_pixel(GString *image, const uint8_t *pixel, unsigned bytes)
{
   uint32_t word = bytes == 4 ? ldl_le_p(pixel) : lduw_le_p(pixel);

   g_string_append_c(image, bytes == 4 ? word >> 16 : (word >> 11) * 255 / 31);
   g_string_append_c(image,
                     bytes == 4 ? word >> 8 : (word >> 5 & 63) * 255 / 63);
   g_string_append_c(image, bytes == 4 ? word : (word & 31) * 255 / 31);
}

static void
press_shutter(void *opaque, hwaddr offset, uint64_t number, unsigned size)
{
   RubusLcd *lcd = opaque;
   unsigned width = lcd->values[SIZE] & 0xffff,
            height = lcd->values[SIZE] >> 16;
   unsigned bytes = lcd->values[CTRL] & CTRL_WORD_LENGTH ? 4 : 2;

   if (!lcd->screenshots || !(lcd->values[CTRL] & CTRL_RUN) ||
       width > MAX_SIDE || height > MAX_SIDE) {
      warn_report("no screenshot was taken: the display is off");
      return;
   }

   size_t frame_bytes = (size_t)width * height * bytes;
   g_autofree uint8_t *frame = g_malloc(frame_bytes);
   g_autofree char *path = g_strdup_printf("%s/screenshot-%" PRIu64 ".ppm",
                                           lcd->screenshots, number);
   g_autoptr(GString) image = g_string_new(NULL);
   g_autoptr(GError) error = NULL;

   address_space_read(&address_space_memory, lcd->values[CURRENT_BUFFER],
                      MEMTXATTRS_UNSPECIFIED, frame, frame_bytes);
   g_string_printf(image, "P6\n%u %u\n255\n", width, height);
   for (size_t at = 0; at < frame_bytes; at += bytes)
      append_pixel(image, frame + at, bytes);
   if (!g_file_set_contents(path, image->str, image->len, &error))
      warn_report("no screenshot was taken: %s", error->message);
}

static uint64_t
read_shutter(void *opaque, hwaddr offset, unsigned size)
{
   return 0;
}

static const MemoryRegionOps register_ops = {
   .read = read_register,
   .write = write_register,
   .endianness = DEVICE_LITTLE_ENDIAN,
   .valid = {.min_access_size = 4, .max_access_size = 4},
};

static const MemoryRegionOps shutter_ops = {
   .read = read_shutter,
   .write = press_shutter,
   .endianness = DEVICE_LITTLE_ENDIAN,
};

static void
add_port(void *fdt, const char *path, uint32_t own, uint32_t remote)
{
   g_autofree char *endpoint = g_strdup_printf("%s/port/endpoint", path);

   qemu_fdt_add_path(fdt, endpoint);
   qemu_fdt_setprop_cell(fdt, endpoint, "phandle", own);
   qemu_fdt_setprop_cell(fdt, endpoint, "remote-endpoint", remote);
}

static void
realize(DeviceState *device, Error **errp)
{
   RubusLcd *lcd = RUBUS_LCD(device);
   VirtMachineState *board = rubus_board(errp);

   if (!board)
      return;

   void *fdt = MACHINE(board)->fdt;
   g_autofree char *path = g_strdup_printf("/lcdif@%x", RUBUS_LCD_BASE);
   uint32_t controller_end = qemu_fdt_alloc_phandle(fdt),
            panel_end = qemu_fdt_alloc_phandle(fdt);

   lcd->timer = timer_new_ns(QEMU_CLOCK_VIRTUAL, end_frame, lcd);
   memory_region_init_io(&lcd->registers, OBJECT(lcd), &register_ops, lcd,
                         TYPE_RUBUS_LCD, RUBUS_PAGE_BYTES);
   memory_region_init_io(&lcd->shutter, OBJECT(lcd), &shutter_ops, lcd,
                         "rubus-shutter", RUBUS_PAGE_BYTES);
   memory_region_add_subregion(get_system_memory(), RUBUS_SHUTTER_BASE,
                               &lcd->shutter);

   rubus_add_node(fdt, path, "fsl,imx28-lcdif");
   qemu_fdt_setprop_cell(fdt, path, "clocks", board->clock_phandle);
   lcd->irq =
      rubus_attach(board, path, &lcd->registers, RUBUS_LCD_BASE, RUBUS_LCD_IRQ);
   add_port(fdt, path, controller_end, panel_end);

   /* 800x480, one of the panels that panel-simple knows. */
   rubus_add_node(fdt, "/panel", "innolux,at070tn92");
   add_port(fdt, "/panel", panel_end, controller_end);
}

static const Property properties[] = {
   DEFINE_PROP_STRING("screenshots", RubusLcd, screenshots),
};

static void
class_init(ObjectClass *class, void *data)
{
   DeviceClass *device = DEVICE_CLASS(class);

   device->desc = "Minimal i.MX28 LCD controller with a panel";
   device->realize = realize;
   device->hotpluggable = false;
   device_class_set_props(device, properties);
}

static const TypeInfo types[] = {{
   .name = TYPE_RUBUS_LCD,
   .parent = TYPE_DEVICE,
   .instance_size = sizeof(RubusLcd),
   .class_init = class_init,
}};

DEFINE_TYPES(types)
