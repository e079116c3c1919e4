id: hrf_snapshot_source
label: HRF Snapshot Source
category: '[Hybrid Radar Fusion]/Parts'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: inputs
  label: Snapshot File
  dtype: file_open
  default: ''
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

outputs:
- label: cov
  dtype: byte
  vlen: ${ vlen }
  multiplicity: ${ bands or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station) }

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_bands = bands if bands() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station()) %>\
    hrf.snapshot_source(
        hrf.load_station(${station}).expect(bands=${drawn_bands}),
        ${inputs}, window='${window}', window_frames=${window_frames})

documentation: |-
  Streams the covariances of the snapshots in an .npz or .mat file, for the Estimator.

  The file holds one complex array for each band, named as the band.

file_format: 1
