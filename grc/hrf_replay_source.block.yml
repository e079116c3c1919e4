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
  hide: part
- id: channels
  label: Channels
  dtype: int
  default: 8
  hide: part

outputs:
- label: ch
  dtype: complex
  multiplicity: ${ channels }

asserts:
- ${ 2 <= channels <= 64 }

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.replay_source(
        hrf.load_station(${station}).expect(channels=${channels}),
        ${inputs}, datatype=${datatype})

documentation: |-
  Streams a SigMF, raw or file_meta_sink recording, with rx_time tags for its start and its gaps.

  For one file a channel, give a pattern such as ch*.cf32; the files are ordered by their numbers. Raw Type (cf32, ci16, ci8, cu8) is needed where the extension does not say.

file_format: 1
