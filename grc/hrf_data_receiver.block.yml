id: hrf_data_receiver
label: HRF Data Receiver
category: '[Hybrid Radar Fusion]/Data'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: band
  label: Band
  dtype: string
  default: ue1

inputs:
- label: ch
  dtype: complex
  multiplicity: ${ __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').listening_channels(station, band) }

outputs:
- label: symbols
  dtype: complex

templates:
  imports: from gnuradio import hrf
  make: hrf.data_receiver(${station}, ${band})

documentation: |-
  Gives the equalised data symbols of a band with a modulation, for stock decoders and constellation sinks. For an uplink it takes every channel of the station, and for a downlink a user's one antenna.

  symbols: whole frames, without their pilots. Each one's first has the tags hrf_evm_db and hrf_data_frame.

file_format: 1
