id: hrf_estimator
label: HRF Estimator
category: '[Hybrid Radar Fusion]/Parts'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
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
- id: method
  label: Method
  dtype: string
  default: auto
  options: [auto, fml, fml-nulled, fused-music, naive-music, bartlett, capon, music, root-music, esprit]
- id: targets
  label: Targets
  dtype: raw
  default: "'auto'"
  options: ["'auto'", '1', '2', '3', '4']
  option_labels: [Count them, '1', '2', '3', '4']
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
- id: track
  label: Track
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: health
  label: Health
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: live
  label: Skip When Behind
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: false_alarm_rate
  label: False-Alarm Rate
  dtype: real
  default: '1e-3'
  category: Method
  hide: part
- id: published
  label: Paper's Own Steps
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  category: Method
  hide: part
- id: band
  label: One Band
  dtype: string
  default: ''
  category: Method
  hide: part
- id: forward_backward
  label: Forward-Backward
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  category: Method
  hide: part
- id: subarrays
  label: Subarrays
  dtype: int
  default: 1
  category: Method
  hide: part
- id: more
  label: More Options
  dtype: raw
  default: '{}'
  category: Method
  hide: part

inputs:
- label: cov
  dtype: byte
  vlen: ${ vlen }
  multiplicity: ${ bands or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station) }
- domain: message
  id: config
  optional: true

outputs:
- label: angles
  dtype: float
  vlen: ${ angle_slots }
  optional: true
- label: spectrum
  dtype: float
  vlen: ${ max(spectrum_points, 1) }
  optional: true
  hide: ${ spectrum_points == 0 }
- domain: message
  id: aoa
  optional: true

asserts:
- ${ bands >= 0 }
- ${ angle_slots >= 1 }

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_bands = bands if bands() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station()) %>\
    hrf.estimator(
        hrf.load_station(${station}).expect(bands=${drawn_bands}),
        method=${method}, targets=${targets},
        angle_slots=${angle_slots}, spectrum_points=${spectrum_points},
        health=${health}, live=${live}, track=${track},
        false_alarm_rate=${false_alarm_rate}, published=${published}, band=${band},
        forward_backward=${forward_backward}, subarrays=${subarrays}, **${more})
  callbacks:
  - set_method(${method})
  - set_targets(${targets})

documentation: |-
  Fuses the bands' covariances into angles.

  cov: one stream for each band, in the station file's order.
  angles: the targets' angles in degrees, ascending and padded with NaN, one item a frame. Each item carries the whole result as the tag hrf_aoa.
  spectrum: dB over the field of view, if Spectrum Points is set.
  aoa: the result as a message.
  config: a dictionary or pair that sets method or targets while running.

  Health adds each channel's and band's power to the result. Skip When Behind is for a live radio.
  Targets is 'auto' or a count. The False-Alarm Rate is the chance that a frame of noise shows a target. One Band, Forward-Backward and Subarrays are for bartlett, capon, music, root-music and esprit.

  More Options is a dictionary of any other keywords that help(hrf.estimator) lists.

file_format: 1
