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
  hide: part
- id: channels
  label: Channels
  dtype: int
  default: 8
  hide: part

outputs:
- label: ch
  dtype: complex
  multiplicity: ${ channels }

asserts:
- ${ 2 <= channels <= 64 }

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.usrp_source(
        hrf.load_station(${station}, calibration=${calibrated}, background=False).expect(channels=${channels}))

documentation: |-
  A coherent source on gr-uhd, set from the station file's [usrp] section: one sample-aligned stream for each element.

  It locks the references, refuses a rate that the radio would round, shares oscillators, and tunes and starts all channels at one instant. It logs an error if the radio goes quiet. Turn Check Calibration off where the station's calibration file is yet to be made.

file_format: 1
