id: hrf_packet_source
label: HRF Packet Source
category: '[Hybrid Radar Fusion]/Parts'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: inputs
  label: Log or Estimates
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
- id: datatype
  label: Nexmon Chip
  dtype: enum
  default: None
  options: [None, "'4339'", "'43455c0'", "'4358'", "'4366c0'"]
  option_labels: [As the log says, '4339', 43455c0, '4358', 4366c0]
  hide: part

outputs:
- label: band
  dtype: complex
  vlen: ${ vlen }
  multiplicity: ${ bands or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station) }

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_bands = bands if bands() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station()) %>\
    hrf.packet_source(
        hrf.load_station(${station}).expect(bands=${drawn_bands}),
        ${inputs}, datatype=${datatype})

documentation: |-
  Streams the packets of a Wi-Fi log, or of a file of channel estimates with their times, for the Packet Estimator.

  band: an (antenna, subcarrier) matrix for each packet, with an rx_time tag.

file_format: 1
