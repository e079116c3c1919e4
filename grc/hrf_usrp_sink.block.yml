id: hrf_usrp_sink
label: HRF USRP Sink
category: '[Hybrid Radar Fusion]/Radio'
flags: [throttle]

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: transmit
  label: Transmit
  dtype: raw
  default: 'False'
- id: channels
  label: Channels
  dtype: int
  default: 8
  hide: part

inputs:
- label: ch
  dtype: complex
  multiplicity: ${ channels }

outputs:
- domain: message
  id: async
  optional: true

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.usrp_sink(${station}, transmit=bool(${transmit}), channels=${channels})

documentation: |-
  Sends one stream on each of the station file's tx_channels. Nothing is sent, and no radio is opened, unless Transmit is true. Check that you may transmit there.

  async: the radio's reports, for the transmitter's port of that name.

file_format: 1
