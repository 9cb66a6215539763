/*
 * SPDX-License-Identifier: MIT
 */

/* The simulator as a device that Linux's vc4 driver binds.
 *
 * Linux resets the GPU only by letting it power down, so the device's clock is
 * gated by a GPIO line, and stopping the clock resets the simulator.
 */

#include "rubus_board.h"

#include "qemu/timer.h"
#include "rubus_regs.h"
#include "rubus_sim.h"
#include "system/system.h"

#define TYPE_RUBUS_V3D "rubus-v3d"
OBJECT_DECLARE_SIMPLE_TYPE(RubusV3d, RUBUS_V3D)

#define NS_PER_CYCLE     (NANOSECONDS_PER_SECOND / RUBUS_SIM_CYCLES_PER_SECOND)
#define SLICE_CYCLES     (RUBUS_SIM_CYCLES_PER_SECOND / 1000)
#define START_DELAY_NS   10000
#define EMPTY_JOB_CYCLES 250

/* How long the renderer waits, so that a client's next job is binned first.
 */
#define RENDER_DELAY_NS 2000000

/* Opcodes, and the layout of the start of Linux's render list. */
#define WAIT_ON_SEMAPHORE 8
#define RENDERING_MODE    113
#define TILE_COORDINATES  115
#define CLEAR_BYTES       24
#define FRAME_ADDRESS     1
#define FIRST_TILE        11
#define FIRST_TILE_BODY   14

struct RubusV3d {
   DeviceState parent;
   MemoryRegion registers;
   qemu_irq irq;
   QEMUTimer *timer, *render_timer;
   uint32_t render_list_end;
   bool delay_render;
   Notifier exit;
   struct rubus_sim *sim;
   struct rubus_sim_window ram;
   FILE *log;
   bool powered;

   uint64_t bin_jobs, render_jobs, resets_while_busy;
   uint32_t hung_bin_list; /* Linux retries it, and it hangs again */

   /* Properties. The faults are job numbers, as in "3 7+". */
   char *log_path, *hang, *binhang, *binhang_once;
   uint32_t threads;
};

static bool
is_listed(const char *list, uint64_t job)
{
   for (char *end; list && *list; list = end + strspn(end, "+ ")) {
      uint64_t number = g_ascii_strtoull(list, &end, 10);

      if (end == list)
         return false;
      if (job == number || (*end == '+' && job > number))
         return true;
   }
   return false;
}

static bool
map_ram(void *opaque, uint32_t address, struct rubus_sim_window *window)
{
   *window = RUBUS_V3D(opaque)->ram;
   return address - window->address < window->size;
}

static void
log_rule(void *opaque, const char *name, const char *detail)
{
   FILE *log = RUBUS_V3D(opaque)->log;

   fprintf(log, "broken rule %s: %s\n", name, detail);
   fflush(log);
}

static void
log_totals(Notifier *notifier, void *data)
{
   RubusV3d *v3d = container_of(notifier, RubusV3d, exit);

   fprintf(v3d->log, "jobs %" PRIu64 "\nresets %" PRIu64 "\n",
           rubus_sim_counters(v3d->sim)->render_jobs, v3d->resets_while_busy);
   fflush(v3d->log);
}

/* Each slice's interrupt, and the next slice, come after its modelled time. */
static void
run_slice(void *opaque)
{
   RubusV3d *v3d = opaque;
   uint64_t before = rubus_sim_counters(v3d->sim)->cycles;

   qemu_set_irq(v3d->irq, rubus_sim_interrupt_level(v3d->sim));
   rubus_sim_run(v3d->sim, SLICE_CYCLES);

   /* The lists' addresses are known only between slices, so a long one must
    * not outlast the second between two of Linux's checks for a hang.
    */
   uint64_t cycles =
      MIN(rubus_sim_counters(v3d->sim)->cycles - before, 500 * SLICE_CYCLES);
   if (cycles || rubus_sim_interrupt_level(v3d->sim))
      timer_mod(v3d->timer, qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) +
                               MAX(cycles * NS_PER_CYCLE, START_DELAY_NS));
}

static void
start_binning(RubusV3d *v3d, uint32_t list)
{
   bool is_retry = list == v3d->hung_bin_list;

   v3d->bin_jobs += !is_retry;
   if (is_retry || is_listed(v3d->binhang, v3d->bin_jobs))
      v3d->hung_bin_list = list;
   if (list == v3d->hung_bin_list ||
       is_listed(v3d->binhang_once, v3d->bin_jobs))
      rubus_sim_inject_stall(v3d->sim, RUBUS_SIM_STALL_BINNER);
}

/* Whether Linux's render list is for a job with no binning list or load, which
 * either has no clear or stores no colour. As on the shim, faults do not count
 * such jobs.
 */
static bool
is_empty_job(const RubusV3d *v3d, uint32_t address)
{
   uint32_t offset = address - v3d->ram.address;
   if (offset >= v3d->ram.size - CLEAR_BYTES - FIRST_TILE_BODY)
      return false;

   const uint8_t *list = v3d->ram.data + offset;
   if (list[0] != RENDERING_MODE) {
      list += CLEAR_BYTES;
      if (ldl_le_p(list + FRAME_ADDRESS))
         return false;
   }
   return list[FIRST_TILE] == TILE_COORDINATES &&
          list[FIRST_TILE_BODY] != WAIT_ON_SEMAPHORE;
}

static uint64_t
read_register(void *opaque, hwaddr offset, unsigned size)
{
   return rubus_sim_read(RUBUS_V3D(opaque)->sim, offset);
}

static void
write_to_core(RubusV3d *v3d, uint32_t offset, uint32_t value)
{
   rubus_sim_write(v3d->sim, offset, value);
   qemu_set_irq(v3d->irq, rubus_sim_interrupt_level(v3d->sim));
   if (!timer_pending(v3d->timer))
      timer_mod(v3d->timer,
                qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + START_DELAY_NS);
}

static void
start_rendering(void *opaque)
{
   write_to_core(opaque, RUBUS_REG_CT1EA, RUBUS_V3D(opaque)->render_list_end);
}

static unsigned
binned_jobs(RubusV3d *v3d)
{
   return extract32(rubus_sim_read(v3d->sim, RUBUS_REG_CT0CS),
                    RUBUS_CTCS_SEMAPHORE_SHIFT, 3);
}

static void
write_register(void *opaque, hwaddr offset, uint64_t value, unsigned size)
{
   RubusV3d *v3d = opaque;

   if (offset == RUBUS_REG_CT0CA)
      start_binning(v3d, value);
   if (offset == RUBUS_REG_CT1CA) {
      v3d->delay_render = !is_empty_job(v3d, value);
      if (v3d->delay_render && is_listed(v3d->hang, ++v3d->render_jobs))
         rubus_sim_inject_stall(v3d->sim, RUBUS_SIM_STALL_LAST_TILE);
   }

   /* One job binned ahead is enough. Eight would overflow the semaphore. */
   if (offset == RUBUS_REG_CT0EA && timer_pending(v3d->render_timer))
      timer_mod(v3d->render_timer,
                qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + 2 * START_DELAY_NS);

   if (offset == RUBUS_REG_CT1EA && v3d->delay_render && binned_jobs(v3d) < 2) {
      v3d->render_list_end = value;
      timer_mod(v3d->render_timer,
                qemu_clock_get_ns(QEMU_CLOCK_VIRTUAL) + RENDER_DELAY_NS);
   } else {
      write_to_core(v3d, offset, value);
   }

   /* An empty job takes under a microsecond, so it ends before a job that Linux
    * starts after it can be binned.
    */
   if (offset == RUBUS_REG_CT1EA && !v3d->delay_render) {
      rubus_sim_run(v3d->sim, EMPTY_JOB_CYCLES);
      qemu_set_irq(v3d->irq, rubus_sim_interrupt_level(v3d->sim));
   }
}

static const MemoryRegionOps register_ops = {
   .read = read_register,
   .write = write_register,
   .endianness = DEVICE_LITTLE_ENDIAN,
   .valid = {.min_access_size = 4, .max_access_size = 4},
};

static void
gate_clock(void *opaque, int line, int level)
{
   RubusV3d *v3d = opaque;

   if (v3d->powered && !level) {
      v3d->resets_while_busy += rubus_sim_read(v3d->sim, RUBUS_REG_PCS) != 0;
      rubus_sim_reset(v3d->sim);
      timer_del(v3d->timer);
      timer_del(v3d->render_timer);
      qemu_irq_lower(v3d->irq);
   }
   v3d->powered = level;
}

static void
describe(RubusV3d *v3d, VirtMachineState *board, DeviceState *gpio)
{
   void *fdt = MACHINE(board)->fdt;
   g_autofree char *gpio_path =
      g_strdup_printf("/pl061@%" PRIx64, board->memmap[VIRT_GPIO].base);
   g_autofree char *path = g_strdup_printf("/v3d@%x", RUBUS_V3D_BASE);

   rubus_add_node(fdt, "/v3d-clock", "gpio-gate-clock");
   qemu_fdt_setprop_cell(fdt, "/v3d-clock", "#clock-cells", 0);
   qemu_fdt_setprop_cell(fdt, "/v3d-clock", "clocks", board->clock_phandle);
   qemu_fdt_setprop_cells(fdt, "/v3d-clock", "enable-gpios",
                          qemu_fdt_get_phandle(fdt, gpio_path),
                          RUBUS_V3D_CLOCK_GPIO, 0);
   qdev_connect_gpio_out(gpio, RUBUS_V3D_CLOCK_GPIO,
                         qemu_allocate_irq(gate_clock, v3d, 0));

   /* Cygnus is the one chip whose V3D Linux drives without a Pi's display. */
   rubus_add_node(fdt, "/gpu", "brcm,cygnus-vc4");
   rubus_add_node(fdt, path, "brcm,cygnus-v3d");
   qemu_fdt_setprop_cell(fdt, path, "clocks",
                         rubus_add_phandle(fdt, "/v3d-clock"));
   v3d->irq =
      rubus_attach(board, path, &v3d->registers, RUBUS_V3D_BASE, RUBUS_V3D_IRQ);
}

static void
realize(DeviceState *device, Error **errp)
{
   RubusV3d *v3d = RUBUS_V3D(device);
   VirtMachineState *board = rubus_board(errp);
   Object *gpio = object_resolve_path_type("", "pl061", NULL);

   if (!board)
      return;

   hwaddr ram_base = board->memmap[VIRT_MEM].base;
   if (!gpio || ram_base + MACHINE(board)->ram_size > UINT32_MAX) {
      error_setg(errp, "this device needs acpi=off, and all RAM below 4 GiB");
      return;
   }
   v3d->log = v3d->log_path ? fopen(v3d->log_path, "w") : stderr;
   if (!v3d->log) {
      error_setg_file_open(errp, errno, v3d->log_path);
      return;
   }
   v3d->ram = (struct rubus_sim_window){
      .address = ram_base,
      .size = MACHINE(board)->ram_size,
      .data = memory_region_get_ram_ptr(MACHINE(board)->ram),
   };
   v3d->sim = rubus_sim_create(&(struct rubus_sim_host){
      .opaque = v3d,
      .map = map_ram,
      .broken_rule = log_rule,
      .threads = v3d->threads,
   });
   if (!v3d->sim) {
      error_setg(errp, "there is no memory for the simulator");
      return;
   }

   v3d->timer = timer_new_ns(QEMU_CLOCK_VIRTUAL, run_slice, v3d);
   v3d->render_timer = timer_new_ns(QEMU_CLOCK_VIRTUAL, start_rendering, v3d);
   v3d->exit.notify = log_totals;
   qemu_add_exit_notifier(&v3d->exit);
   memory_region_init_io(&v3d->registers, OBJECT(v3d), &register_ops, v3d,
                         TYPE_RUBUS_V3D, RUBUS_REGISTER_BYTES);
   describe(v3d, board, DEVICE(gpio));
}

static const Property properties[] = {
   DEFINE_PROP_STRING("log", RubusV3d, log_path),
   DEFINE_PROP_STRING("hang", RubusV3d, hang),
   DEFINE_PROP_STRING("binhang", RubusV3d, binhang),
   DEFINE_PROP_STRING("binhang-once", RubusV3d, binhang_once),
   DEFINE_PROP_UINT32("threads", RubusV3d, threads, 1),
};

static void
class_init(ObjectClass *class, void *data)
{
   DeviceClass *device = DEVICE_CLASS(class);

   device->desc = "VideoCore IV 3D core (simulated)";
   device->realize = realize;
   device->hotpluggable = false;
   device_class_set_props(device, properties);
}

static const TypeInfo types[] = {{
   .name = TYPE_RUBUS_V3D,
   .parent = TYPE_DEVICE,
   .instance_size = sizeof(RubusV3d),
   .class_init = class_init,
}};

DEFINE_TYPES(types)
