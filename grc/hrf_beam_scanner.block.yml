id: hrf_beam_scanner
label: HRF Beam Scanner
category: '[Hybrid Radar Fusion]/Beams'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: sector_deg
  label: Sector (degrees)
  dtype: real
  default: 20
- id: dwell_frames
  label: Dwell (frames)
  dtype: int
  default: 8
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
  id: aoa

outputs:
- domain: message
  id: weights

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.beam_scanner(
        ${station}, sector_deg=${sector_deg}, dwell_frames=${dwell_frames},
        ripple_db=${ripple_db}, transition_deg=${transition_deg})

documentation: |-
  Steps a radar sector across the field of view, and keeps a lobe on each user, wide enough for its uncertainty. It solves in a thread of its own, and keeps its designs.

  aoa: the receiver's results. It moves on once Dwell of them name the present beam, so with a radio connect the Downlink's beam port to the receiver's config port.
  weights: for the Downlink or the Scene Source.

file_format: 1
