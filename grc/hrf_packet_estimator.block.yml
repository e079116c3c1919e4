id: hrf_packet_estimator
label: HRF Packet Estimator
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
  options: [auto, fml, fml-nulled, fused-music, naive-music, pilot-ml, bartlett, capon, music, root-music, esprit]
- id: targets
  label: Targets
  dtype: raw
  default: "'auto'"
  options: ["'auto'", '1', '2', '3', '4']
  option_labels: [Count them, '1', '2', '3', '4']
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
  default: 0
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
- id: false_alarm_rate
  label: False-Alarm Rate
  dtype: real
  default: '1e-3'
  hide: part
- id: more
  label: More Options
  dtype: raw
  default: '{}'
  category: Method
  hide: part

inputs:
- label: band
  dtype: complex
  vlen: ${ vlen }
  multiplicity: ${ bands or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station) }

outputs:
- label: angles
  dtype: float
  vlen: ${ angle_slots }
  optional: true
- label: spectrum
  dtype: float
  vlen: ${ max((64 if moving or method == 'pilot-ml' else 1) * spectrum_points, 1) }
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

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_bands = bands if bands() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station()) %>\
    hrf.packet_estimator(
        hrf.load_station(${station}).expect(bands=${drawn_bands}),
        method=${method}, targets=${targets}, false_alarm_rate=${false_alarm_rate},
        moving=${moving}, dwell_frames=${dwell_frames} if ${moving} else 0,
        angle_slots=${angle_slots}, spectrum_points=${spectrum_points},
        health=${health}, track=${track},
        ${ __import__('importlib').import_module('gnuradio.hrf.blocks.following').receiver_keywords() }**${more})

documentation: |-
  Runs any method on channel estimates with their times, as a Wi-Fi chip or a 5G stack gives them.

  band: an (antenna, subcarrier) matrix for each packet, with an rx_time tag, as from the Packet Source.
  angles, spectrum, doppler, aoa: as the receiver's.

  More Options is a dictionary of any other keywords that help(hrf.packet_estimator) lists.

file_format: 1
