# SPDX-License-Identifier: MIT

shim_inc = include_directories('.')

linux_tarball = get_option('linux-source')
foreach name : ['linux-source-6.12.tar.xz', 'linux-source-6.1.tar.xz']
  foreach folder : [meson.project_source_root() / 'subprojects/packagecache', '/usr/src']
    if linux_tarball == '' and fs.is_file(folder / name)
      linux_tarball = folder / name
    endif
  endforeach
endforeach
if linux_tarball == '' or not fs.is_file(linux_tarball)
  error('The shim needs the source of Linux 6.12 or 6.1. Install linux-source-6.12, ' +
        'or pass -Dlinux-source=TARBALL, or -Dsimulator=false.')
endif

linux_files = custom_target(
  'linux-vc4',
  output : ['shim_linux_release.h', 'vc4_validate_shaders.c', 'vc4_validate.c',
            'vc4_render_cl.c', 'vc4_packet.h', 'vc4_qpu_defines.h', 'vc4_regs.h'],
  command : [python, files('unpack_linux.py'), linux_tarball, '@OUTDIR@'],
)

dep_sim = declare_dependency(
  include_directories : sim_inc,
  link_with : static_library(
    'rubus_sim', sim_sources,
    dependencies : [dep_hw, dep_m, dep_threads],
    gnu_symbol_visibility : 'hidden',
  ),
  dependencies : [dep_hw, dep_m, dep_threads],
)

dep_shim_headers = declare_dependency(
  sources : linux_files[0],
  include_directories : [shim_inc, sim_inc, hw_inc, winsys_inc],
  dependencies : [dep_mesa_headers, dep_threads],
)

# Linux's files, unmodified. Whatever links them holds GPL code.
liblinux_vc4 = static_library(
  'linux_vc4', linux_files,
  include_directories : include_directories('compat'),
  dependencies : dep_shim_headers,
  c_args : ['-w', '-fno-strict-overflow'],
  gnu_symbol_visibility : 'hidden',
)

dep_kernel_check = declare_dependency(
  include_directories : shim_inc,
  link_with : static_library(
    'kernel_check', 'shim_linux_log.c', 'shim_linux.c',
    objects : liblinux_vc4.extract_objects(linux_files[1]),
    dependencies : dep_shim_headers,
    gnu_symbol_visibility : 'hidden',
  ),
)

# The device, with nothing interposed: tools can have one of their own. The
# files are in order, and each calls only those before it.
shim_sources = files(
  'shim_cma.c',
  'shim_options.c',
  'shim_stats.c',
  'shim_linux_log.c',
  'shim_linux.c',
  'shim_handles.c',
  'shim_user_copy.c',
  'shim_fd.c',
  'shim_report.c',
  'shim_power.c',
  'shim_bo.c',
  'shim_mapping.c',
  'shim_binner_pool.c',
  'shim_bo_ioctls.c',
  'shim_fence.c',
  'shim_perfmon.c',
  'shim_job.c',
  'shim_queue.c',
  'shim_hang.c',
  'shim_reset.c',
  'shim_wait.c',
  'shim_audit.c',
  'shim_submit.c',
  'shim_fence_ioctls.c',
  'shim_prime.c',
  'shim_file.c',
  'shim_descriptor.c',
  'shim_syncobj.c',
  'shim_ioctl.c',
  'shim_device.c',
)

shim_preload_sources = files(
  'shim_preload.c',
  'shim_paths.c',
  'shim_poll.c',
)

libshim_device = static_library(
  'rubus_shim', shim_sources,
  objects : liblinux_vc4.extract_all_objects(recursive : false),
  dependencies : [dep_shim_headers, dep_sim],
  gnu_symbol_visibility : 'hidden',
)
dep_shim = declare_dependency(
  link_with : libshim_device,
  dependencies : [dep_shim_headers, dep_sim],
)

libshim = shared_library(
  'rubus-shim', shim_preload_sources,
  c_args : '-U_FORTIFY_SOURCE',
  link_args : '-Wl,-z,nodelete',
  dependencies : dep_shim,
  gnu_symbol_visibility : 'hidden',
  install : true,
)
stage_lib += libshim
