id: hrf_receiver
label: HRF Receiver
category: '[Hybrid Radar Fusion]'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: channels
  label: Channels (0 for the station's)
  dtype: int
  default: 0
  hide: part
- id: method
  label: Method
  dtype: string
  default: auto
  options: [auto, fml, fml-nulled, fused-music, naive-music, pilot-ml, bartlett, capon, music, root-music, esprit]
- id: targets
  label: Targets
  dtype: raw
  default: "'auto'"
  options: ["'auto'", '1', '2', '3', '4']
  option_labels: [Count them, '1', '2', '3', '4']
- id: window
  label: Window
  dtype: enum
  default: frame
  options: [frame, sliding, exponential]
  option_labels: [Each frame, Sliding, Exponential]
  hide: part
- id: window_frames
  label: Window (frames)
  dtype: int
  default: 8
  hide: ${ 'all' if window == 'frame' else 'none' }
- id: moving
  label: Moving Targets Only
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if moving else 'part' }
- id: dwell_frames
  label: Dwell (frames; 0 for the carrier's)
  dtype: int
  default: 0
  hide: ${ 'part' if moving else 'all' }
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
- id: sent
  label: Sent Symbols
  dtype: raw
  default: None
  hide: part

inputs:
- label: ch
  dtype: complex
  multiplicity: ${ channels or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station) }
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
  vlen: ${ max(spectrum_points * (64 if moving or (method == 'pilot-ml' and not __import__('importlib').import_module('gnuradio.hrf.blocks.following').is_flat()) else 1), 1) }
  optional: true
  hide: ${ spectrum_points == 0 }
- label: doppler
  dtype: float
  vlen: ${ max(spectrum_points, 1) }
  optional: true
  hide: ${ spectrum_points == 0 or not moving }
- domain: message
  id: aoa
  optional: true

asserts:
- ${ channels == 0 or 2 <= channels <= 64 }
- ${ angle_slots >= 1 }

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_channels = channels if channels() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station()) %>\
    hrf.receiver(
        hrf.load_station(${station}).expect(channels=${drawn_channels}),
        window='${window}', window_frames=${window_frames},
        method=${method}, targets=${targets},
        moving=${moving}, dwell_frames=${dwell_frames} if ${moving} else 0,
        angle_slots=${angle_slots}, spectrum_points=${spectrum_points},
        health=${health}, live=${live}, track=${track},
        false_alarm_rate=${false_alarm_rate}, published=${published}, band=${band},
        forward_backward=${forward_backward}, subarrays=${subarrays}, sent=${sent},
        ${ __import__('importlib').import_module('gnuradio.hrf.blocks.following').receiver_keywords() }**${more})
  callbacks:
  - set_method(${method})
  - set_targets(${targets})

documentation: |-
  Finds the angles of targets and users in multi-channel OFDM. It is the Front End and the Estimator together.

  ch: one sample-aligned stream for each element.
  angles: the targets' angles in degrees, ascending and padded with NaN, one item a frame. Each item carries the whole result as the tag hrf_aoa.
  spectrum: dB over the field of view, if Spectrum Points is set. For pilot-ml it is a range-angle map of 64 rows, unless a block that reads it takes vectors of Spectrum Points.
  doppler: with Moving Targets Only, one track's power from -40 to 40 m/s. The spectrum is then a range-Doppler map, and there is one item for each dwell.
  aoa: the result as a message.
  config: a dictionary or pair that sets method or targets while running.

  Health adds each channel's and band's power to the result. Skip When Behind is for a live radio.
  Targets is 'auto' or a count. The False-Alarm Rate is the chance that a frame of noise shows a target. One Band, Forward-Backward and Subarrays are for bartlett, capon, music, root-music and esprit.

  More Options is a dictionary of any other keywords that help(hrf.receiver) lists.

file_format: 1
