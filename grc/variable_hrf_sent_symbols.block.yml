id: variable_hrf_sent_symbols
label: HRF Sent Symbols
category: '[Hybrid Radar Fusion]/Data'
flags: [show_id]

value: ${ None }

templates:
  imports: from gnuradio import hrf
  var_make: self.${id} = ${id} = hrf.SentSymbols()

documentation: |-
  What a downlink with data has sent. Put its id into Sent Symbols of the Downlink or the Scene Source, and of the Receiver and the Recorder.

file_format: 1
