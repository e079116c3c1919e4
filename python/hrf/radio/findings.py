# SPDX-License-Identifier: GPL-3.0-or-later
"""What `hrf doctor` reports."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    level: str
    """ok, warn or fail."""
    text: str
    advice: str = ""
