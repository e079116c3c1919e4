id: hrf_scene_source
label: HRF Scene Source
category: '[Hybrid Radar Fusion]'
flags: [throttle]

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: scene
  label: Scene File
  dtype: file_open
  default: scene.toml
- id: frames
  label: Frames
  dtype: int
  default: 0
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: 0
  hide: part
- id: channels
  label: Channels (0 for the station's)
  dtype: int
  default: 0
  hide: part
- id: sent
  label: Sent Symbols
  dtype: raw
  default: None
  hide: part

inputs:
- domain: message
  id: weights
  optional: true

outputs:
- label: ch
  dtype: complex
  multiplicity: ${ channels or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station) }

asserts:
- ${ channels == 0 or 2 <= channels <= 64 }

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_channels = channels if channels() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station()) %>\
    hrf.scene_source(
        hrf.load_station(${station}).expect(channels=${drawn_channels}),
        ${scene}, frames=${frames}, seed=${seed}, sent=${sent})

documentation: |-
  Simulates a scene: one stream for each element. With Frames at 0 it never ends.

  It runs slower than a radio, so it needs no throttle. `hrf init --scene` writes a scene file.

  weights: the downlink's beam, as the Downlink block takes it.

file_format: 1
