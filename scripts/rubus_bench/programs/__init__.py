# SPDX-License-Identifier: MIT
"""The part `programs`: unmodified Debian programs on both drivers."""
