id: hrf_uplink_transmitter
label: HRF Uplink
category: '[Hybrid Radar Fusion]/Radio'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: band
  label: Band
  dtype: string
  default: ue1
- id: level
  label: Level (rms)
  dtype: real
  default: 0.2
- id: sink
  label: Timed By
  dtype: string
  default: ''
- id: data
  label: Takes Data
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- label: data
  dtype: complex
  hide: ${ not data }
- domain: message
  id: weights
  optional: true
- domain: message
  id: async
  optional: true

outputs:
- label: out
  dtype: complex
- domain: message
  id: beam
  optional: true

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.uplink_transmitter(
        ${station}, ${band},
        level=${level}, data=${data},
        clock=${ '(lambda: self.%s.time_s())' % sink.strip('\'"') if sink.strip('\'"') else None })

documentation: |-
  One user's OFDM uplink of seeded QPSK pilots.

  Timed By is the id of an HRF USRP Sink; frames then start on that radio's clock.
  data: with Takes Data, symbols of unit mean power, for a band with a modulation.
  weights: a complex vector, (element, stream), or a pair of a name and one. It takes effect from the next frame.
  async: the sink's reports; after an underflow it skips ahead if it has fallen behind the clock.
  beam: each named beam's start, for a receiver's config port.

file_format: 1
