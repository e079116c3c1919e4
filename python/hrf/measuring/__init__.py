# SPDX-License-Identifier: GPL-3.0-or-later
"""What one source's covariances say of the radio's channels."""
