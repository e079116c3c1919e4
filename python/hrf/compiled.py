# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ kernels and blocks, as `bindings` offers them."""

from importlib import import_module
from typing import Any

native: Any = import_module(f"{__package__}._native")
