id: hrf_usrp_source
label: HRF USRP Source
category: '[Hybrid Radar Fusion]/Radio'
flags: [throttle]

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: calibrated
  label: Check Calibration
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: channels
  label: Channels (0 for the station's)
  dtype: int
  default: 0
  hide: part

outputs:
- label: ch
  dtype: complex
  multiplicity: ${ channels or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station) }

asserts:
- ${ channels == 0 or 2 <= channels <= 64 }

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_channels = channels if channels() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station()) %>\
    hrf.usrp_source(
        hrf.load_station(${station}, calibration=${calibrated}, background=False).expect(channels=${drawn_channels}))

documentation: |-
  A coherent source on gr-uhd, set from the station file's [usrp] section: one sample-aligned stream for each element.

  It locks the references, refuses a rate that the radio would round, shares oscillators, and tunes and starts all channels at one instant. It logs an error if the radio goes quiet. Turn Check Calibration off where the station's calibration file is yet to be made.

file_format: 1
