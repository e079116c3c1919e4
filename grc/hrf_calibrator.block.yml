id: hrf_calibrator
label: HRF Calibrator
category: '[Hybrid Radar Fusion]/Radio'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: output
  label: Output File
  dtype: file_save
  default: cal.json
- id: angle_deg
  label: Angle (degrees)
  dtype: raw
  default: None
- id: samples
  label: Samples
  dtype: int
  default: 1048576
  hide: part
- id: device
  label: Device Name
  dtype: raw
  default: None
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
    hrf.calibrator(
        hrf.load_station(${station}, calibration=False, background=False).expect(channels=${drawn_channels}),
        ${output}, angle_deg=${angle_deg}, samples=${samples},
        device=${device}, overwrite=${overwrite})

documentation: |-
  Measures each channel's gain, phase and delay from one source, writes the calibration, and ends.

  The source is at Angle, or on a splitter if that is None. A tone must lie off the carrier, and leaves the delays unknown.

file_format: 1
