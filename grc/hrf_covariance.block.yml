id: hrf_covariance
label: HRF Covariance
category: '[Hybrid Radar Fusion]/Parts'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: band
  label: Band
  dtype: string
  default: dl
- id: window
  label: Window
  dtype: enum
  default: frame
  options: [frame, sliding, exponential]
  option_labels: [Each frame, Sliding, Exponential]
  hide: part
- id: window_frames
  label: Window (frames)
  dtype: int
  default: 8
  hide: ${ 'all' if window == 'frame' else 'none' }
- id: vlen
  label: Shown Vector Length
  dtype: int
  default: 1
  hide: part

inputs:
- label: band
  dtype: complex
  vlen: ${ vlen }

outputs:
- label: cov
  dtype: byte

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.covariance(
        ${station}, ${band},
        window='${window}', window_frames=${window_frames})

documentation: |-
  Accumulates one band's covariance, with its snapshot count.

  band: that band's output of the OFDM Demux.
  cov: one item a frame. A sliding window averages the last frames; an exponential one has that time constant. A gap empties either.

  The true item size comes from the station file. Shown Vector Length is only what the Companion checks connections against: set it to connect a stock block.

file_format: 1
