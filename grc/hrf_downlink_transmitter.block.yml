id: hrf_downlink_transmitter
label: HRF Downlink
category: '[Hybrid Radar Fusion]/Radio'

parameters:
- id: station
  label: Station File
  dtype: file_open
  default: station.toml
- id: beam_deg
  label: Beam (degrees)
  dtype: raw
  default: None
- id: level
  label: Level (rms)
  dtype: real
  default: 0.2
- id: sink
  label: Timed By
  dtype: string
  default: ''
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
- label: ch
  dtype: complex
  multiplicity: ${ channels or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').transmit_channels(station) }
- domain: message
  id: beam
  optional: true

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.downlink_transmitter(
        ${station}, beam_deg=${beam_deg},
        level=${level}, data=${data}, sent=${sent},
        clock=${ '(lambda: self.%s.time_s())' % sink.strip('\'"') if sink.strip('\'"') else None })

documentation: |-
  The base station's OFDM downlink of seeded QPSK pilots: one stream for each transmitting element. With Beam at None, element 0 sends alone.

  Timed By is the id of an HRF USRP Sink; frames then start on that radio's clock.
  data: with Takes Data, symbols of unit mean power, for a band with a modulation. Give it and the Receiver the same HRF Sent Symbols.
  weights: a complex vector, (element, stream), or a pair of a name and one. It takes effect from the next frame.
  async: the sink's reports; after an underflow it skips ahead if it has fallen behind the clock.
  beam: each named beam's start, for a receiver's config port.

file_format: 1
