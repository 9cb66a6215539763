# SPDX-License-Identifier: MIT

# QEMU links to this, so that a change to the simulator does not rebuild QEMU.
shared_library(
  'rubus-sim',
  sim_sources,
  include_directories : sim_inc,
  dependencies : [dep_hw, dep_m, dep_threads],
  build_by_default : false,
)
