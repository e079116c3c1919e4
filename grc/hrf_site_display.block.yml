id: hrf_site_display
label: HRF Site Display
category: '[Hybrid Radar Fusion]'
flags: [python, need_qt_gui]

parameters:
- id: site
  label: Site File
  dtype: file_open
  default: site.toml
- id: truth
  label: Truth File
  dtype: file_open
  default: ''
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: tracks

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.site_display(${site}, ${truth})
    ${gui_hint() % ('self.%s.widget' % id)}

documentation: |-
  Shows the Site Tracker's tracks on the site's plan, with their trails and uncertainty, the users, the clutter map and each track's micro-Doppler. A Truth File is drawn in grey.

file_format: 1
