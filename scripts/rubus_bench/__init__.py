# SPDX-License-Identifier: MIT
"""Measures rubus beside stock vc4, by counts and in one run."""
