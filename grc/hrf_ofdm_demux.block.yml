id: hrf_ofdm_demux
label: HRF OFDM Demux
category: '[Hybrid Radar Fusion]/Parts'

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

inputs:
- label: ch
  dtype: complex
  multiplicity: ${ channels or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station) }

outputs:
- label: band
  dtype: complex
  vlen: ${ vlen }
  multiplicity: ${ bands or __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station) }

asserts:
- ${ channels == 0 or 2 <= channels <= 64 }

templates:
  imports: from gnuradio import hrf
  make: |-
    <% drawn_channels = channels if channels() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').channels(station()) %>\
    <% drawn_bands = bands if bands() else __import__('importlib').import_module('gnuradio.hrf.blocks.port_counts').bands(station()) %>\
    hrf.ofdm_demux(
        hrf.load_station(${station}).expect(channels=${drawn_channels}, bands=${drawn_bands}))

documentation: |-
  Removes the prefixes, transforms each symbol and splits it into bands, with one timing for all channels.

  ch: one sample-aligned stream for each element.
  band: one (element, subcarrier) matrix for each symbol that the band uses. Subcarrier 0 is left out unless the station says keep_dc. A frame's first item carries the tag hrf_frame, and other tags stay on their symbol.

  The true item size comes from the station file. Shown Vector Length is only what the Companion checks connections against: set it to connect a stock block.

file_format: 1
