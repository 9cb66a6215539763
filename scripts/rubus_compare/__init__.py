# SPDX-License-Identifier: MIT
"""Compares two runs of piglit or of dEQP."""
