id: hrf_display
label: HRF Display
category: '[Hybrid Radar Fusion]'
flags: [python, need_qt_gui]

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: angle_slots
  label: Angle Slots
  dtype: int
  default: 4
  hide: part
- id: spectrum_points
  label: Spectrum Points
  dtype: int
  default: 361
  hide: part
- id: ranges
  label: Range-Angle Map
  dtype: bool
  default: 'False'
  hide: part
- id: moving
  label: Moving Targets Only
  dtype: bool
  default: 'False'
  hide: ${ 'none' if moving else 'part' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- label: angles
  dtype: float
  vlen: ${ angle_slots }
- label: spectrum
  dtype: float
  vlen: ${ max(spectrum_points * (64 if ranges or moving else 1), 1) }
  optional: true
  hide: ${ spectrum_points == 0 }
- label: doppler
  dtype: float
  vlen: ${ max(spectrum_points, 1) }
  optional: true
  hide: ${ spectrum_points == 0 or not moving }
- domain: message
  id: weights
  optional: true

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.display(${station}, angle_slots=${angle_slots}, spectrum_points=${spectrum_points}, ranges=${ranges}, moving=${moving})
    ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
  Shows the bearings with their error bars, the fused spectrum, angle against time, and the power of each channel and band. It skips results rather than stall the stream.

  Its defaults fit the receiver's. If you change Spectrum Points or Angle Slots, change them on both. For pilot-ml, turn Range-Angle Map on: it also shows the tracks from above. Set Moving Targets Only as on the receiver, and connect doppler too.
  weights: from the Beam Scanner or the Beam Designer, to draw the beam that lit each frame.

file_format: 1
