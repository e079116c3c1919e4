id: hrf_equaliser
label: HRF Equaliser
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
- label: band
  dtype: complex

outputs:
- label: symbols
  dtype: complex

templates:
  imports: from gnuradio import hrf
  make: hrf.equaliser(${station}, ${band})

documentation: |-
  The second half of the Data Receiver, so that several bands can share one OFDM Demux.

  band: that band's output of the OFDM Demux.
  symbols: as the Data Receiver gives them.

file_format: 1
