# SPDX-License-Identifier: MIT
"""./dev programs: Debian 13's programs on rubus, beside llvmpipe."""
