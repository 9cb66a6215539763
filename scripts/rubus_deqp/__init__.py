# SPDX-License-Identifier: MIT
"""Runs a module of Khronos's dEQP and holds it to its expected results."""
