# SPDX-License-Identifier: MIT

# The sanitized driver as one object, which allocates through faults.c.
wraps = []
foreach name : ['aligned_alloc', 'calloc', 'malloc', 'mmap64', 'posix_memalign',
                'realloc', 'strdup']
  wraps += '-Wl,--wrap=' + name
endforeach
fallible_driver = custom_target(
  'fallible_driver',
  input : [checked_libraries['hw'], checked_libraries['compiler'],
           checked_libraries['winsys'], checked_libraries['gallium']],
  output : 'fallible_driver.o',
  command : [cc.cmd_array(), '-r', '-nostdlib', '-o', '@OUTPUT@', wraps,
             '-Wl,--whole-archive', '@INPUT@'],
)

# A second libgallium. That object comes first, so the linker takes nothing from
# the ordinary driver's archive.
mesa_archives = []
foreach name : ['libmesa', 'libgalliumvl', 'libgallium', 'libglapi', 'libpipe_loader_static',
                'libws_null', 'libwsw', 'libswdri', 'libswkmsdri']
  mesa_archives += mesa.get_variable(name)
endforeach
mesa_dependencies = []
foreach name : ['idep_xmlconfig', 'idep_mesautil', 'driver_swrast', 'driver_kmsro', 'driver_vc4']
  mesa_dependencies += mesa.get_variable(name)
endforeach
checked_driver = shared_library(
  mesa.get_variable('libgallium_name'), fallible_driver,
  objects : mesa.get_variable('libgallium_dri').extract_all_objects(recursive : false),
  link_args : [mesa.get_variable('ld_args_build_id'), mesa.get_variable('ld_args_gc_sections'),
               mesa.get_variable('gallium_dri_ld_args')],
  link_with : mesa_archives,
  link_whole : mesa.get_variable('libdri'),
  dependencies : [dep_sanitized, dep_libdrm, dep_threads, mesa_dependencies],
  override_options : 'b_lundef=false',
)

dep_sweep = declare_dependency(
  link_whole : static_library(
    'sweep', 'faults.c', 'workloads.c',
    c_args : '-DCHECKED_DRIVER="@0@"'.format(checked_driver.full_path()),
    dependencies : [dep_gl_context, dep_sanitized],
  ),
  dependencies : [dep_gl_context, dep_sanitized],
)
on_simulator = [rubus_run, '--device', 'sim', '--strict', '--']

stress = executable('stress', 'stress.c', export_dynamic : true,
                    dependencies : [dep_sweep, dep_gl_standalone])
test('stress', find_program('env'), args : [on_simulator, stress],
     depends : [stage, checked_driver], suite : 'sweep', timeout : 600)

refused_calls = executable('test_refused_calls', 'test_refused_calls.c', export_dynamic : true,
                           dependencies : [dep_sweep, dep_gl_test, dep_libdrm])
test('refused_calls', find_program('env'), args : [on_simulator, refused_calls],
     depends : [stage, checked_driver], protocol : 'tap', suite : 'sweep', timeout : 600)

if 'address' in get_option('test-sanitizers')
  sweep = executable('sweep', 'sweep.c', export_dynamic : true, dependencies : dep_sweep)
  test('sweep', find_program('env'), args : [on_simulator, sweep, '--every', '7'],
       depends : [stage, checked_driver], protocol : 'tap', suite : 'sweep', timeout : 900)
endif
