"""What this processor can run."""

from gnuradio.hrf.compiled import native

LANES = [lanes for lanes in (4, 8, 16) if lanes <= native.widest_lanes()]
