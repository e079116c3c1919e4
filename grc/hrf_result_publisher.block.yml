id: hrf_result_publisher
label: HRF Result Publisher
category: '[Hybrid Radar Fusion]'

parameters:
- id: address
  label: Address
  dtype: string
  default: tcp://127.0.0.1:5557

inputs:
- domain: message
  id: aoa

templates:
  imports: from gnuradio import hrf
  make: |-
    hrf.result_publisher(${address})

documentation: |-
  Publishes each result as JSON on a ZeroMQ PUB socket. Any address but loopback shows the results to the network.

file_format: 1
