id: hrf_site_tracker
label: HRF Site Tracker
category: '[Hybrid Radar Fusion]'

parameters:
- id: site
  label: Site File
  dtype: file_open
  default: site.toml
- id: count
  label: Stations
  dtype: int
  default: 1
- id: lag_s
  label: Lag (s)
  dtype: real
  default: 0
  hide: part
- id: patience_s
  label: Patience (s)
  dtype: real
  default: 1
  hide: part

inputs:
- domain: message
  id: aoa
  multiplicity: ${ count }

outputs:
- domain: message
  id: tracks
  optional: true

asserts:
- ${ 1 <= count <= 16 }

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.site_tracker(
        ${site}, [placed.name for placed in hrf.load_site(${site}).stations[:${count}]],
        lag_s=${lag_s}, patience_s=${patience_s})

documentation: |-
  Tracks people and cars on a map, from the results of receivers that have Moving Targets Only set.

  aoa: one for each station, in the site file's order.
  tracks: a record for each step in time, for the Site Display.

  With a Lag, a record comes that much later, and has each body from its first echo. Patience is how long to wait for a station that is behind; raise it when replaying files.

file_format: 1
