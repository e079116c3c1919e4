id: hrf_replay_source
label: HRF Replay Source
category: '[Hybrid Radar Fusion]'
flags: [throttle]

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: inputs
  label: Recording
  dtype: file_open
  default: ''
- id: datatype
  label: Raw Type
  dtype: string
  default: ''
  options: ['', cf32, cf64, ci32, ci16, ci8, cu16, cu8]
  option_labels: [From the extension, cf32, cf64, ci32, ci16, ci8, cu16, cu8]
  hide: part
- id: layout
  label: Raw Layout
  dtype: enum
  default: None
  options: [None, "'interleaved'", "'planar'"]
  option_labels: [From the content, Interleaved, Channel after channel]
  hide: part
- id: pace
  label: Pace
  dtype: real
  default: 0
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: channels
  label: Channels (0 for the station's)
  dtype: int
  default: 0
  hide: part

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
    hrf.replay_source(
        hrf.load_station(${station}).expect(channels=${drawn_channels}),
        ${inputs}, datatype=${datatype}, layout=${layout}, pace=${pace}, repeat=${repeat})

documentation: |-
  Streams any IQ recording that `hrf estimate` reads, with rx_time tags for its start and its gaps.

  For one file a channel, give a pattern such as ch*.cf32; the files are ordered by their numbers. Raw Type (cf32, ci16, ci8, cu8) is needed where the extension does not say. Raw Layout is for one raw file that holds several channels.

  Pace is the share of real time: 1 plays it as recorded, and 0 as fast as possible. Repeat loops it.

file_format: 1
