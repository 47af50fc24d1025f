id: chanest_doubly_selective_channel
label: Doubly Selective Channel
category: '[chanest]/Channel and Front End'
flags: [python]

parameters:
- id: sample_rate
  label: Sample rate
  dtype: real
  default: samp_rate
- id: delay_profile
  label: Delay profile
  dtype: enum
  default: vehicular-a
  options: [none, flat, two-ray, vehicular-a, tu, ht, epa, eva, etu, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e,
    two-masts, custom]
  option_labels: [None, Flat fading, Two-ray, Vehicular A, Typical urban, Hilly terrain, EPA, EVA,
    ETU, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, Train between two masts, Custom]
  option_attributes:
    paths: [1, 1, 2, 6, 6, 6, 7, 9, 9, 23, 23, 24, 14, 15, 2, 0]
- id: delay_spread_s
  label: Delay spread (s)
  dtype: real
  default: 100e-9
  hide: ${ 'none' if delay_profile.startswith(('tdl-', 'two-masts')) else 'all' }
- id: delays_s
  label: Delays (s)
  dtype: real_vector
  default: '[0, 1e-6]'
  hide: ${ 'none' if delay_profile == 'custom' else 'all' }
- id: powers_db
  label: Powers (dB)
  dtype: real_vector
  default: '[0, -3]'
  hide: ${ 'none' if delay_profile == 'custom' else 'all' }
- id: los_shifts
  label: Line-of-sight shifts
  dtype: raw
  default: '[]'
  hide: ${ 'part' if delay_profile == 'custom' else 'all' }
- id: doppler_hz
  label: Doppler (Hz)
  dtype: real
  default: '100'
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
- id: signal_power
  label: Signal power
  dtype: real
  default: '1.0'
- id: cfo_hz
  label: Carrier offset (Hz)
  dtype: real
  default: '0'
- id: clock_ppm
  label: Clock offset (ppm)
  dtype: real
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- label: gains
  domain: stream
  dtype: complex
  vlen: ${ antennas * (int(delay_profile.paths) or len(delays_s)) }
  optional: true

asserts:
- ${ sample_rate > 0 }
- ${ 0 <= doppler_hz <= sample_rate / 2 }
- ${ abs(cfo_hz) <= sample_rate / 2 }
- ${ abs(clock_ppm) <= 1e5 }
- ${ signal_power > 0 }
- ${ seed >= 0 }
- ${ 1 <= antennas <= 4 }
- ${ delay_spread_s >= 0 }
- ${ len(delays_s) == len(powers_db) > 0 and min(delays_s) >= 0 }

templates:
  imports: from gnuradio import chanest
  make: |-
    chanest.doubly_selective_channel(
        ${sample_rate},
    % if str(delay_profile) == 'custom':
        chanest.delay_profile(${delays_s}, ${powers_db}, los_shifts=${los_shifts}),
    % elif str(delay_profile).startswith(('tdl-', 'two-masts')):
        chanest.delay_profile.named('${delay_profile}', ${delay_spread_s}),
    % else:
        '${delay_profile}',
    % endif
        doppler_hz=${doppler_hz},
        snr_db=${snr_db},
        signal_power=${signal_power},
        cfo_hz=${cfo_hz},
        clock_ppm=${clock_ppm},
        seed=${seed},
        antennas=${antennas})
  callbacks:
  - set_doppler_hz(${doppler_hz})
  - set_snr_db(${snr_db})
  - set_signal_power(${signal_power})
  - set_cfo_hz(${cfo_hz})
  - set_clock_ppm(${clock_ppm})

documentation: |-
  Simulates a moving radio channel: Rayleigh paths with a Jakes spectrum at fractional delays, carrier and clock offset, and white noise. The mean gain is 1, and delays are flat to 0.45 of the sample rate on each side.

  SNR sets the noise in the whole sample band against Signal power, which should be the input's mean power within bursts. A positive clock offset means that the receiver's clock is the faster one.

  In a custom profile, the first paths are lines of sight, one for each Line-of-sight shift. That is a share of the Doppler, from -1 to 1. Each antenna has its own fading and noise.

  The optional gains output is the truth: each path's gain at each sample, with the carrier offset's rotation.

file_format: 1
