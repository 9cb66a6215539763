/*
 * SPDX-License-Identifier: MIT
 */

/* rubus-run: runs a program on a chosen driver and device. */

#include "run.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "rubus_shim_options.h"
#include "rubus_shim_stats.h"
#include "tool_common.h"

const struct tool tool = {
   .name = "rubus-run",
   .error_status = 125,
   .help =
      "usage: rubus-run [OPTION...] -- COMMAND [ARGUMENT...]\n"
      "\n"
      "Runs an unmodified GL program on a chosen driver and device.\n"
      "\n"
      "  --driver NAME   rubus (the default), vc4 (Mesa's own) or softpipe\n"
      "  --device NAME   hw: the kernel's node; sim: the simulator; null: "
      "checks\n"
      "                  and draws nothing; auto (the default): hw, else sim\n"
      "  --strict        end the program when it breaks a hardware rule\n"
      "  --verbose       print broken rules, resets, and why Linux refuses a "
      "job\n"
      "  --cma SIZE      GPU memory, with the 16M binner pool (default 256M)\n"
      "  --fault KIND@N[+],...\n"
      "                  make the Nth event fail, or with + each from then "
      "on:\n"
      "                  nomem, reject, hang, binhang, binhang-once, eintr,\n"
      "                  slow, neighbour\n"
      "  --linux RELEASE claim to be that Linux, such as 6.12.47; or "
      "'scheduler'\n"
      "  --stats FILE    write the counts of the run and of each frame as "
      "JSON\n"
      "  --timeline FILE record what the CPU and the GPU do, for Perfetto\n"
      "  --capture DIR   record every job, for rubus-decode and "
      "rubus-replay\n" RUN_CAPTURE_HELP "  --help, --version\n"
      "\n"
      "The status is the command's, or 97 if --strict ended it, 125 if "
      "rubus-run\n"
      "failed, 126 if the command could not be run, 127 if it was not found.\n",
};

const char *const run_driver_names[] = {"rubus", "vc4", "softpipe", NULL};
static const char *const device_names[] = {"auto", "hw", "sim", "null", NULL};

const char *
run_device_name(enum run_device device)
{
   return device == RUN_NO_DEVICE ? "none" : device_names[device];
}

static void
add_faults(struct run_choices *choices, const char *text)
{
   char *earlier = choices->faults;
   choices->faults =
      tool_format("%s%s%s", earlier ?: "", earlier ? "," : "", text);
   free(earlier);
}

static void
check_values(const struct run_choices *choices)
{
   struct shim_options options = {0};
   struct shim_complaint complaint;

   if (choices->cma &&
       !shim_parse_cma(choices->cma, &options.cma_bytes, &complaint))
      tool_fail("--cma: %s", complaint.text);
   if (choices->faults &&
       !shim_parse_faults(choices->faults, &options, &complaint))
      tool_fail("--fault: %s", complaint.text);
   free(options.faults);
   if (choices->kernel &&
       !shim_parse_linux(choices->kernel, &options, &complaint))
      tool_fail("--linux: %s", complaint.text);

   if (!shim_choose_threads(&options.threads, &complaint))
      tool_fail("%s", complaint.text);
}

static void
read_options(int argc, char **argv, struct run_choices *choices)
{
   static const struct option options[] = {
      {"driver", required_argument, NULL, 'd'},
      {"device", required_argument, NULL, 'D'},
      {"strict", no_argument, NULL, 's'},
      {"verbose", no_argument, NULL, 'v'},
      {"cma", required_argument, NULL, 'm'},
      {"fault", required_argument, NULL, 'f'},
      {"linux", required_argument, NULL, 'l'},
      {"stats", required_argument, NULL, 'S'},
      {"timeline", required_argument, NULL, 't'},
      {"capture", required_argument, NULL, 'c'},
      RUN_CAPTURE_OPTIONS,
      TOOL_STANDARD_OPTIONS,
   };

   for (int option;
        (option = tool_next_option(argc, argv, options, true)) >= 0;) {
      if (option == 'd')
         choices->driver = tool_choose("--driver", optarg, run_driver_names);
      else if (option == 'D')
         choices->device = tool_choose("--device", optarg, device_names);
      else if (option == 's')
         choices->strict = true;
      else if (option == 'v')
         choices->verbose = true;
      else if (option == 'm')
         choices->cma = optarg;
      else if (option == 'f')
         add_faults(choices, optarg);
      else if (option == 'l')
         choices->kernel = optarg;
      else if (option == 'S')
         choices->stats = optarg;
      else if (option == 't')
         choices->timeline = optarg;
      else if (!run_capture_read_option(&choices->plan, option, optarg))
         choices->capture = optarg;
   }

   check_values(choices);
   if (choices->timeline && choices->driver != RUN_RUBUS)
      tool_fail(
         "--timeline cannot be used with --driver %s: only rubus writes one",
         run_driver_names[choices->driver]);
   if (optind == argc)
      tool_fail("no command to run; see rubus-run --help");
}

static void
refuse_if(bool given, const char *option, const char *place)
{
   if (given)
      tool_fail("%s cannot be used with %s: it needs the simulator", option,
                place);
}

static void
choose_device(struct run_choices *choices)
{
   if (choices->driver == RUN_SOFTPIPE) {
      refuse_if(choices->cma, "--cma", "--driver softpipe");
      refuse_if(choices->faults, "--fault", "--driver softpipe");
      refuse_if(choices->kernel, "--linux", "--driver softpipe");
      if (choices->capture)
         tool_fail("--capture cannot be used with --driver softpipe: it has no "
                   "jobs");
      choices->device = RUN_NO_DEVICE;
   } else if (choices->device == RUN_NULL) {
      refuse_if(choices->faults, "--fault", "--device null");
   } else if (choices->device == RUN_HW) {
      refuse_if(choices->cma, "--cma", "--device hw");
      refuse_if(choices->faults, "--fault", "--device hw");
      refuse_if(choices->kernel, "--linux", "--device hw");
      refuse_if(choices->stats && choices->driver != RUN_RUBUS, "--stats",
                "--driver vc4 on --device hw");
      refuse_if(choices->strict, "--strict", "--device hw");
      if (!tool_find_node(&choices->node, true))
         tool_fail("--device hw: no usable VideoCore IV: %s",
                   choices->node.cause);
   } else if (choices->device == RUN_AUTO) {
      bool simulate = choices->cma || choices->faults || choices->kernel ||
                      choices->stats || choices->strict;
      bool found = !simulate && tool_find_node(&choices->node, true);
      if (!found && choices->node.forbidden)
         tool_fail("%s; join its group, or pass --device sim",
                   choices->node.cause);
      choices->device = found ? RUN_HW : RUN_SIM;
   }

   if (!RUBUS_HAS_SIMULATOR &&
       (choices->device == RUN_SIM || choices->device == RUN_NULL))
      tool_fail("this build has no simulator%s%s",
                *choices->node.cause ? ", and " : "", choices->node.cause);
}

__attribute__((noreturn)) static void
become(char **command)
{
   execvp(command[0], command);
   int cause = errno;
   fprintf(stderr, "rubus-run: cannot run %s: %s\n", command[0],
           strerror(cause));
   _exit(cause == ENOENT ? 127 : 126);
}

static struct shim_stats *
share_stats(void)
{
   int fd = memfd_create("rubus-stats", MFD_CLOEXEC);
   void *stats = MAP_FAILED;
   if (fd >= 0 && !ftruncate(fd, sizeof(struct shim_stats)))
      stats = mmap(NULL, sizeof(struct shim_stats), PROT_READ | PROT_WRITE,
                   MAP_SHARED, fd, 0);

   char path[64];
   snprintf(path, sizeof(path), "/proc/%d/fd/%d", getpid(), fd);
   if (stats == MAP_FAILED || setenv(SHIM_ENV_STATS, path, 1))
      tool_fail("--stats: cannot share memory: %s", strerror(errno));
   return stats;
}

/* Runs the command as a child, passes signals on, and returns wait's status. */
static int
supervise(char **command)
{
   static const int passed_on[] = {SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,
                                   SIGUSR1, SIGUSR2, SIGALRM, SIGCHLD};
   sigset_t awaited, original;
   sigemptyset(&awaited);
   for (size_t i = 0; i < sizeof(passed_on) / sizeof(passed_on[0]); i++)
      sigaddset(&awaited, passed_on[i]);
   signal(SIGCHLD, SIG_DFL);
   sigprocmask(SIG_BLOCK, &awaited, &original);

   pid_t child = fork();
   if (child < 0)
      tool_fail("cannot start %s: %s", command[0], strerror(errno));
   if (!child) {
      prctl(PR_SET_PDEATHSIG, SIGKILL);
      sigprocmask(SIG_SETMASK, &original, NULL);
      become(command);
   }

   int status;
   while (waitpid(child, &status, WNOHANG) != child) {
      /* What the terminal sends has reached the child already. */
      siginfo_t info;
      int number = sigwaitinfo(&awaited, &info);
      if (number > 0 && number != SIGCHLD &&
          (info.si_code != SI_KERNEL || number == SIGALRM))
         kill(child, number);
   }
   return status;
}

static int
end_as(int status)
{
   if (WIFEXITED(status))
      return WEXITSTATUS(status);

   sigset_t none;
   sigemptyset(&none);
   setrlimit(RLIMIT_CORE, &(struct rlimit){0});
   signal(WTERMSIG(status), SIG_DFL);
   raise(WTERMSIG(status));
   sigprocmask(SIG_SETMASK, &none, NULL);
   return 128 + WTERMSIG(status);
}

int
main(int argc, char **argv)
{
   static struct run_choices choices;
   read_options(argc, argv, &choices);
   choose_device(&choices);
   choices.capture = run_capture_prepare(&choices.plan, choices.capture,
                                         choices.driver == RUN_RUBUS);
   run_set_environment(&choices);
   if (choices.timeline)
      run_start_timeline(choices.timeline);

   if (!choices.stats)
      become(argv + optind);

   FILE *file = fopen(choices.stats, "we");
   if (!file)
      tool_fail("--stats: cannot write %s: %s", choices.stats, strerror(errno));
   const bool on_board = choices.device == RUN_HW;
   struct shim_stats *stats = on_board ? NULL : share_stats();
   FILE *frames = choices.driver == RUN_RUBUS ? run_collect_frames() : NULL;
   int status = supervise(argv + optind);

   fprintf(file,
           "{\n  \"version\": %d,\n  \"driver\": \"%s\",\n  \"device\": \"%s\"",
           SHIM_STATS_VERSION, run_driver_names[choices.driver],
           run_device_name(choices.device));
   if (stats)
      shim_stats_write_json(stats, file);
   if (frames)
      run_write_frames(frames, on_board, file);
   fputs("\n}\n", file);
   if (ferror(file) | fclose(file))
      tool_fail("--stats: cannot write %s: %s", choices.stats, strerror(errno));
   return end_as(status);
}
