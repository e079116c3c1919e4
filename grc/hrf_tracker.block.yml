id: hrf_tracker
label: HRF Tracker
category: '[Hybrid Radar Fusion]'

parameters:
- id: angle_slots
  label: Angle Slots
  dtype: int
  default: 4
  hide: part
- id: coast_frames
  label: Coast (frames)
  dtype: int
  default: 30
- id: agility_deg
  label: Agility (degrees/frame²)
  dtype: real
  default: 0.005
  hide: part
- id: beamwidth_deg
  label: Beamwidth (degrees)
  dtype: real
  default: 14.3
  hide: part

inputs:
- label: angles
  dtype: float
  vlen: ${ angle_slots }

outputs:
- label: angles
  dtype: float
  vlen: ${ angle_slots }
  optional: true
- domain: message
  id: aoa
  optional: true

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.tracker(
        angle_slots=${angle_slots}, coast_frames=${coast_frames}, agility_deg=${agility_deg},
        beamwidth_deg=${beamwidth_deg})

documentation: |-
  Adds tracks to the results of any method: stable identities, and smoothed angles or positions. The receiver's Track setting does the same with the defaults.

  A track ends after Coast frames without a target. Agility is the rms change of an angle's rate in one frame. Beamwidth is from the array's peak to its first null; tracks much closer than that may merge.

file_format: 1
