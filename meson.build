# SPDX-License-Identifier: MIT

project(
  'rubus',
  ['c', 'cpp'],
  version : '0.1.0',
  license : 'MIT',
  meson_version : '>= 1.2.0',
  default_options : [
    'b_ndebug=true',
    'buildtype=release',
    'c_std=c11',
    'cpp_std=c++17',
    'libdir=lib',
    'optimization=2',
    'prefix=/opt/rubus',
    'warning_level=2',
    'wrap_mode=nopromote',
  ],
)

cc = meson.get_compiler('c')
fs = import('fs')
# Mesa's generators need the distribution's Python modules.
python = find_program('/usr/bin/python3')
meson.override_find_program('python3', python)
dep_libdrm = dependency('libdrm')
dep_threads = dependency('threads')
dep_m = cc.find_library('m')

rubus_args = ['-ggdb', '-D_GNU_SOURCE', '-DRUBUS_VERSION="@0@"'.format(meson.project_version())]
rubus_args += cc.get_supported_arguments(
  '-Wmissing-prototypes', '-Wimplicit-fallthrough',
  '-Wno-missing-field-initializers', '-Wno-sign-compare', '-Wno-unused-parameter',
  '-Wno-type-limits',
)
add_project_arguments(rubus_args, '-fno-strict-aliasing', language : 'c')

# The Cortex-A53 has one kind of atomics, so a call to choose one is wasted.
add_global_arguments(cc.get_supported_arguments('-mno-outline-atomics'), language : ['c', 'cpp'])

# ARMv6 has no instruction for 64-bit atomics.
if not cc.links('_Atomic long long n; int main(void) { return n++; }', name : '64-bit atomics')
  add_project_link_arguments('-latomic', language : ['c', 'cpp'])
endif

# Each of the driver's layers names its sources and its include directory.
subdir('src/hw')
subdir('src/common')
subdir('src/compiler')
subdir('drm/winsys')
subdir('src/gallium')
subdir('src/imaging')

# Mesa compiles those sources into its libgallium, beside vc4 and softpipe.
meson.override_dependency('gallium-vc4-external', declare_dependency(
  sources : [hw_sources, common_sources, compiler_sources, winsys_sources, gallium_sources],
  include_directories : [hw_inc, common_inc, compiler_inc, winsys_inc, gallium_inc],
  compile_args : ['-Wextra', rubus_args],
))

mesa = subproject('mesa', default_options : {
  'b_ndebug' : get_option('b_ndebug'),
  'gallium-drivers' : ['vc4', 'softpipe'],
  'vulkan-drivers' : [],
  'platforms' : ['x11', 'wayland'],
  'glvnd' : 'enabled',
  'llvm' : 'disabled',
  'gallium-va' : 'disabled',
  'gallium-vdpau' : 'disabled',
  'gallium-xa' : 'disabled',
  'video-codecs' : [],
  'libunwind' : 'disabled',
  'lmsensors' : 'disabled',
  'valgrind' : 'disabled',
  'warning_level' : '1',
})

# Mesa's libraries, as the layers outside its build may use them.
dep_mesa_headers = declare_dependency(
  compile_args : mesa.get_variable('pre_args'),
  include_directories : [mesa.get_variable('inc_include'), mesa.get_variable('inc_src')],
)
dep_mesa_util = declare_dependency(
  dependencies : [dep_mesa_headers, mesa.get_variable('idep_mesautil')],
)
dep_nir = declare_dependency(
  dependencies : [dep_mesa_util, mesa.get_variable('idep_nir')],
)
dep_mesa_gallium = declare_dependency(
  compile_args : '-DVC4_EXTERNAL_DRIVER',
  include_directories : [
    mesa.get_variable('inc_gallium'),
    mesa.get_variable('inc_gallium_aux'),
    mesa.get_variable('inc_gallium_winsys'),
  ],
  link_with : mesa.get_variable('libgallium'),
  dependencies : dep_nir,
)

dep_hw = declare_dependency(
  sources : hw_generated_headers,
  include_directories : hw_inc,
  link_with : static_library('rubus_hw', hw_sources, include_directories : hw_inc,
                             dependencies : dep_mesa_headers,
                             gnu_symbol_visibility : 'hidden'),
  dependencies : dep_mesa_headers,
)

# What build/stage holds, laid out as under the installation prefix.
stage_bin = []
stage_lib = []

if get_option('simulator')
  subdir('src/sim')
  subdir('drm/shim')
  subdir('drm/qemu')
endif
subdir('src/tools')
subdir('scripts')
if get_option('tests') and get_option('simulator')
  subdir('tests')
endif
subdir('packaging')
