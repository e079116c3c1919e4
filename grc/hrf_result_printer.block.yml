id: hrf_result_printer
label: HRF Result Printer
category: '[Hybrid Radar Fusion]'

parameters:
- id: angle_slots
  label: Angle Slots
  dtype: int
  default: 4
  hide: part
- id: interval_s
  label: Interval (s)
  dtype: real
  default: 0

inputs:
- label: angles
  dtype: float
  vlen: ${ angle_slots }

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.result_printer(angle_slots=${angle_slots}, interval_s=${interval_s})

documentation: |-
  Prints the results on an angle stream as a table, at most one in each interval.

file_format: 1
