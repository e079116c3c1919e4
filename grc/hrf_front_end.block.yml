id: hrf_front_end
label: HRF Front End
category: '[Hybrid Radar Fusion]/Parts'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: channels
  label: Channels
  dtype: int
  default: 8
  hide: part
- id: bands
  label: Bands
  dtype: int
  default: 5
  hide: part
- id: vlen
  label: Shown Vector Length
  dtype: int
  default: 1
  hide: part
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

inputs:
- label: ch
  dtype: complex
  multiplicity: ${ channels }

outputs:
- label: cov
  dtype: byte
  vlen: ${ vlen }
  multiplicity: ${ bands }

asserts:
- ${ 2 <= channels <= 64 }

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.front_end(
        hrf.load_station(${station}).expect(channels=${channels}, bands=${bands}),
        window='${window}', window_frames=${window_frames})

documentation: |-
  The OFDM Demux and a Covariance for each band in one block, which is faster.

  ch: one sample-aligned stream for each element.
  cov: one covariance item a frame for each band, in the station file's order.

  Channels and Bands only draw the ports; they must match the station file. To connect stock blocks such as ZeroMQ's, set Shown Vector Length to hrf.covariance_dtype(elements).itemsize.

file_format: 1
