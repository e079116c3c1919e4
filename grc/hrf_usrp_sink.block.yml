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
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: channels
  label: Channels (0 for the station's)
  dtype: int
  default: 0
  hide: part
- id: band
  label: Band (empty for the downlink)
  dtype: string
  default: ''
  hide: part

inputs:
- label: ch
  dtype: complex
  multiplicity: ${ channels or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').transmit_channels(station) }

outputs:
- domain: message
  id: async
  optional: true

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_channels = channels if channels() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').transmit_channels(station()) %>\
    hrf.usrp_sink(${station}, transmit=bool(${transmit}), channels=${drawn_channels}, band=${band})

documentation: |-
  Sends one stream on each of the station file's tx_channels. Nothing is sent, and no radio is opened, unless Transmit is true. Check that you may transmit there. It is tuned to the carrier of Band.

  async: the radio's reports, for the transmitter's port of that name. Connected, it lets an HRF USRP Source on the same radio tag the samples that an underflow spoilt.

file_format: 1
