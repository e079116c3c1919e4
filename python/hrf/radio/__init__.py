# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs. Nothing else in the module touches UHD."""
