# SPDX-License-Identifier: MIT
"""Runs a piglit profile and holds it to its expected results."""
