id: hrf_front_end
label: HRF Front End
category: '[Hybrid Radar Fusion]/Parts'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: channels
  label: Channels (0 for the station's)
  dtype: int
  default: 0
  hide: part
- id: bands
  label: Bands (0 for the station's)
  dtype: int
  default: 0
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
  multiplicity: ${ channels or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station) }

outputs:
- label: cov
  dtype: byte
  vlen: ${ vlen }
  multiplicity: ${ bands or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station) }

asserts:
- ${ channels == 0 or 2 <= channels <= 64 }

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_channels = channels if channels() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station()) %>\
    <% drawn_bands = bands if bands() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station()) %>\
    hrf.front_end(
        hrf.load_station(${station}).expect(channels=${drawn_channels}, bands=${drawn_bands}),
        window='${window}', window_frames=${window_frames})

documentation: |-
  The OFDM Demux and a Covariance for each band in one block, which is faster.

  ch: one sample-aligned stream for each element.
  cov: one covariance item a frame for each band, in the station file's order.

  To connect stock blocks such as ZeroMQ's, set Shown Vector Length to hrf.covariance_dtype(elements).itemsize.

file_format: 1
