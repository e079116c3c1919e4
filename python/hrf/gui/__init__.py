# SPDX-License-Identifier: GPL-3.0-or-later
"""The Qt display. Nothing else in the module touches Qt."""
