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
  hide: ${ 'all' if __import__('importlib').import_module('gnuradio.hrf.blocks.following').is_following() else 'part' }
- id: spectrum_points
  label: Spectrum Points
  dtype: int
  default: 361
  hide: part
- id: ranges
  label: Range-Angle Map
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'all' if __import__('importlib').import_module('gnuradio.hrf.blocks.following').is_following() else 'part' }
- id: moving
  label: Moving Targets Only
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'all' if __import__('importlib').import_module('gnuradio.hrf.blocks.following').is_following() else 'part' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- label: angles
  dtype: float
  vlen: ${ __import__('importlib').import_module('gnuradio.hrf.blocks.following').setting('angle_slots') }
- label: spectrum
  dtype: float
  vlen: ${ __import__('importlib').import_module('gnuradio.hrf.blocks.following').spectrum_length() }
  optional: true
  hide: ${ not __import__('importlib').import_module('gnuradio.hrf.blocks.following').setting('spectrum_points') }
- label: doppler
  dtype: float
  vlen: ${ max(__import__('importlib').import_module('gnuradio.hrf.blocks.following').setting('spectrum_points'), 1) }
  optional: true
  hide: ${ not __import__('importlib').import_module('gnuradio.hrf.blocks.following').has_doppler() }
- domain: message
  id: weights
  optional: true

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.display(${station}, ${ __import__('importlib').import_module('gnuradio.hrf.blocks.following').display_keywords() })
    ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
  Shows the bearings with their error bars, the fused spectrum, angle against time, and the power of each channel and band. It skips results rather than stall the stream.

  Connected to a receiver, it follows that block's method, Moving Targets Only, Angle Slots and Spectrum Points. With pilot-ml it shows a range-angle map and the scene from above. With Moving Targets Only, connect doppler too. Its own fields of those names apply when another block feeds it.
  weights: from the Beam Scanner or the Beam Designer, to draw the beam that lit each frame.

file_format: 1
