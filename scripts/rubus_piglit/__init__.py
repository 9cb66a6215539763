# SPDX-License-Identifier: MIT
"""Runs a piglit profile and holds it to its expected results. The dEQP
runner and the comparison of runs are built on its parts."""
