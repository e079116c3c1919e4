id: hrf_beam_designer
label: HRF Beam Designer
category: '[Hybrid Radar Fusion]/Beams'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: sectors
  label: Sectors
  dtype: raw
  default: '[(0, 15, 0)]'
- id: design
  label: Design
  dtype: enum
  default: minimax
  options: [minimax, least-squares]
- id: ripple_db
  label: Ripple (dB)
  dtype: real
  default: 1.5
  hide: part
- id: transition_deg
  label: Transition (degrees)
  dtype: real
  default: 10
  hide: part

inputs:
- domain: message
  id: sectors
  optional: true

outputs:
- domain: message
  id: weights

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.beam_designer(
        ${station}, ${sectors}, design='${design}',
        ripple_db=${ripple_db}, transition_deg=${transition_deg})
  callbacks:
  - set_sectors(${sectors})

documentation: |-
  Designs a transmit beam, and sends its weights when the flowgraph starts and whenever the sectors change. It solves in a thread of its own, and keeps its designs.

  A sector is (center_deg, half_width_deg, level_db).
  sectors: a new list of them.
  weights: for the Downlink or the Scene Source.

file_format: 1
