# SPDX-License-Identifier: MIT

# A second copy of each layer, under ASan and UBSan, for the unit tests. Each
# sees only the layers that it may use, which keeps the dependencies one-way.
sanitize_args = ['-fsanitize=' + ','.join(get_option('test-sanitizers')),
                 '-fno-sanitize-recover=all']
if meson.is_cross_build()
  # The sanitizers do not work under qemu-user.
  sanitize_args = []
endif
dep_sanitized = declare_dependency(
  compile_args : [sanitize_args, '-O1', '-Werror'],
  link_args : sanitize_args,
)

checked = {}
checked_libraries = {}
foreach layer : [
  ['hw', hw_sources, hw_generated_headers, hw_inc, [], [dep_mesa_headers]],
  ['sim', sim_sources, [], sim_inc, ['hw'], [dep_m, dep_threads]],
  ['imaging', imaging_sources, [], imaging_inc, [], []],
  ['common', common_sources, [], common_inc, [], [dep_mesa_util]],
  ['compiler', compiler_sources, [], compiler_inc, ['hw', 'common'], [dep_nir]],
  ['winsys', winsys_sources, winsys_generated_headers, winsys_inc,
   ['hw'], [dep_libdrm, dep_mesa_util]],
  ['gallium', gallium_sources, [], gallium_inc,
   ['compiler', 'winsys'], [dep_mesa_gallium]],
]
  uses = [dep_sanitized, layer[5]]
  foreach name : layer[4]
    uses += checked[name]
  endforeach
  library = static_library('checked_' + layer[0], layer[1],
                           include_directories : layer[3], dependencies : uses)
  checked_libraries += {layer[0] : library}
  checked += {layer[0] : declare_dependency(
    sources : layer[2],
    include_directories : layer[3],
    link_with : library,
    dependencies : uses,
  )}
endforeach

# The build fails if a folder uses one above it.
layers = ['src/gallium']
foreach layer : gallium_layers
  layers += 'src/gallium' / layer
endforeach
layers += ['drm/winsys', 'src/compiler']
foreach layer : compiler_layers
  layers += 'src/compiler' / layer
endforeach

foreach name, check : {
  'driver' : [[layers, 'src/common', 'src/hw'], 'drm/winsys',
              [checked_libraries['gallium'], checked_libraries['winsys'],
               checked_libraries['compiler'], checked_libraries['common'],
               checked_libraries['hw']]],
  'shim' : [['drm/shim'], 'drm/shim',
            [libshim_device, libshim.extract_all_objects(recursive : false)]],
}
  custom_target(
    output : name + '-layers.txt',
    input : check[2],
    command : [python, files('../scripts/check_layers.py'),
               '--root', meson.project_source_root(), '--layers', check[0],
               '--one-way', check[1], '--binaries', '@INPUT@'],
    capture : true,
    build_by_default : true,
  )
endforeach

subdir('unit')
subdir('gl')
subdir('bench')
subdir('demo')
subdir('sweep')
subdir('vm')
