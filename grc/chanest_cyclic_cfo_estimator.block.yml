id: chanest_cyclic_cfo_estimator
label: Cyclic CFO Estimator
category: '[chanest]/Estimators'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: window_s
  label: Window (s)
  dtype: raw
  default: None
- id: max_cfo_hz
  label: Largest offset (Hz)
  dtype: raw
  default: None
  hide: part
- id: max_drift_hz_per_s
  label: Largest drift (Hz/s)
  dtype: raw
  default: None
  hide: part
- id: max_lag
  label: Largest lag
  dtype: raw
  default: None
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
- domain: message
  id: estimate
  optional: true

asserts:
- ${ sample_rate > 0 }
- ${ window_s is None or 512 <= window_s * sample_rate <= 2**22 }
- ${ max_cfo_hz is None or max_cfo_hz > 0 }
- ${ max_drift_hz_per_s is None or max_drift_hz_per_s >= 0 }
- ${ max_lag is None or max_lag in range(33) }

templates:
  imports: from gnuradio import chanest
  make: |-
    chanest.cyclic_cfo_estimator(
        ${sample_rate},
        window_s=${window_s},
        max_cfo_hz=${max_cfo_hz},
        max_drift_hz_per_s=${max_drift_hz_per_s},
        max_lag=${max_lag})

documentation: |-
  Finds the carrier of a BPSK or other noncircular signal and moves it to zero, with continuous phase. It needs neither the symbol rate, the timing nor the channel, ignores DC and tones, follows drift and steps, and holds the last lock through silence. Put it in front of the matched filter; the receiver's own loop then has only the phase to find.

  Window should span 200 symbols or more. None means 0.2 s, which suits 1,200 baud and up. The output comes 1.25 windows late.

  With None, the whole band is searched, drift may reach 8 / window², and the lags are chosen from the data. At one sample a symbol, set the largest offset to a quarter of the sample rate.

  Four times a window, the block adds the tags cfo_hz and cfo_locked and sends a dictionary with sample, locked, cfo_hz, error_hz, drift_hz_per_s, bandwidth_hz and coherence.

file_format: 1
