id: hrf_scene_channel
label: HRF Scene Channel
category: '[Hybrid Radar Fusion]/Data'
flags: [throttle]

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: band
  label: Band
  dtype: string
  default: ue1
- id: scene
  label: Scene File
  dtype: file_open
  default: scene.toml
- id: seed
  label: Seed
  dtype: int
  default: 0
  hide: part

inputs:
- label: downlink
  dtype: complex
- label: uplink
  dtype: complex

outputs:
- label: ch
  dtype: complex
  multiplicity: ${ __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station) }
- label: user
  dtype: complex

templates:
  imports: from gnuradio import hrf
  make: hrf.scene_channel(${station}, ${scene}, ${band}, seed=${seed})

documentation: |-
  Sends the downlink's IQ and that of the user in Band through a simulated scene, which sets the levels and makes the other bands' signals.

  ch: each channel of the station.
  user: what that user hears.

file_format: 1
