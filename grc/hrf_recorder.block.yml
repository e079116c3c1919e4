id: hrf_recorder
label: HRF Recorder
category: '[Hybrid Radar Fusion]/Radio'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: recording
  label: Name
  dtype: file_save
  default: take
- id: duration_s
  label: Duration (s)
  dtype: real
  default: 0
- id: int16
  label: 16-Bit Samples
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: channels
  label: Channels (0 for the station's)
  dtype: int
  default: 0
  hide: part
- id: sent
  label: Sent Symbols
  dtype: raw
  default: None
  hide: part

inputs:
- label: ch
  dtype: complex
  multiplicity: ${ channels or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station) }

asserts:
- ${ channels == 0 or 2 <= channels <= 64 }

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_channels = channels if channels() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station()) %>\
    hrf.recorder(
        hrf.load_station(${station}, calibration=False, background=False).expect(channels=${drawn_channels}),
        ${recording}, duration_s=${duration_s},
        int16=${int16}, overwrite=${overwrite}, sent=${sent})

documentation: |-
  Records one stream for each element as SigMF, with the geometry, times, gaps and retunes. The recording opens however the flowgraph ends. With Duration at 0 it records until stopped.

file_format: 1
