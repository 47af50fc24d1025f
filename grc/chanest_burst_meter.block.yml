# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_burst_meter
label: Burst Meter
category: '[chanest]/Instrumentation'
flags: [show_id]

parameters:
- id: n_outputs
  label: Outputs
  dtype: int
  default: '1'
  hide: part

inputs:
- id: bursts
  domain: message

outputs:
- label: cfo_hz
  dtype: float
  hide: ${ n_outputs < 1 }
- label: snr_db
  dtype: float
  hide: ${ n_outputs < 2 }
- label: doppler_hz
  dtype: float
  hide: ${ n_outputs < 3 }
- label: delay_spread_s
  dtype: float
  hide: ${ n_outputs < 4 }
- label: level_db
  dtype: float
  hide: ${ n_outputs < 5 }

asserts:
- ${ 0 <= n_outputs <= 5 }

templates:
  imports: from gnuradio.chanest import companion
  make: companion.burst_meter()

documentation: |-
  Turns the receiver's 'bursts' messages into streams of one float a burst, for a time, number or
  histogram sink. The outputs are carrier offset, SNR, Doppler, delay spread and level.

  A Timer Probe on summary() gives three lines for a label: the counts of good and damaged
  packets, the medians of the last 100 bursts, and the usual cause of their failures.

file_format: 1
