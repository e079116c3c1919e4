# SPDX-License-Identifier: GPL-3.0-or-later
"""The entry point. Each command imports what it needs when it runs, so that help is instant."""

import errno
import os
import sys
import warnings
from typing import Any

import click

from .. import __version__
from ..errors import HrfError, HrfWarning
from .bench import bench
from .companion import grc
from .demo import demo
from .doctor import doctor
from .emulate import emulate
from .estimate import estimate
from .experiments import batch, reproduce, sweep
from .live import live, record
from .measure import background, calibrate
from .planning import beam, bound
from .scenes import init, simulate
from .score import score
from .track import track

_SIGNS_OF_NO_MEMORY = (
    "failed to map segment",
    "cannot map zero-fill pages",
    "can't start new thread",
    "thread_resource_error",
    "std::bad_alloc",
)


@click.group(
    commands=[
        batch,
        beam,
        bench,
        bound,
        reproduce,
        sweep,
        background,
        calibrate,
        demo,
        doctor,
        emulate,
        estimate,
        grc,
        init,
        live,
        record,
        score,
        simulate,
        track,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="gr-hrf")
def hrf() -> None:
    """Find the angles of targets and users in multi-channel OFDM. Try `hrf demo` first."""


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "" if category is HrfWarning else f"{category.__name__}: "
    click.echo(f"hrf: warning: {kind}{message}", err=True)


def _is_out_of_memory(error: BaseException | None) -> bool:
    """A library that cannot be mapped, or a thread with no stack, is not a MemoryError."""
    if error is None:
        return False
    return (
        isinstance(error, MemoryError)
        or getattr(error, "errno", None) == errno.ENOMEM
        or any(sign in str(error) for sign in _SIGNS_OF_NO_MEMORY)
        or _is_out_of_memory(error.__cause__ or error.__context__)
    )


def main() -> None:
    # The kernels use no BLAS, whose idle threads would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "error")
    warnings.showwarning = _show_warning
    if sys.stdout is None:
        sys.exit("hrf: error: standard output is closed")
    sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # type: ignore[union-attr]
    try:
        hrf(prog_name="hrf")
    except HrfError as error:
        sys.exit(f"hrf: error: {error}")
    except Exception as error:
        if _is_out_of_memory(error):
            sys.exit(
                "hrf: error: out of memory; free some, or use a shorter dwell, frame or window"
            )
        if not isinstance(error, OSError):
            raise
        sys.exit(f"hrf: error: {error.filename or 'output'}: {error.strerror or error}")
