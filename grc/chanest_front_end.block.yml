id: chanest_front_end
label: Front End
category: '[chanest]/Channel and Front End'
flags: [python]

parameters:
- id: bandwidth
  label: Signal's share of the band
  dtype: real
  default: '0.8'
- id: remove_dc
  label: Remove DC
  dtype: bool
  default: 'True'
- id: remove_narrowband
  label: Remove narrow interferers
  dtype: bool
  default: 'True'
- id: remove_impulses
  label: Remove impulses
  dtype: bool
  default: 'True'

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ 0.01 <= bandwidth <= 1 }

templates:
  imports: from gnuradio import chanest
  make: |-
    chanest.front_end(
        ${bandwidth},
        remove_dc=${remove_dc},
        remove_narrowband=${remove_narrowband},
        remove_impulses=${remove_impulses})

documentation: |-
  Takes NaN, DC, tones, impulses, and narrow interferers that come and go or sweep out of a stream. Put it in front of a receiver of OFDM, or of any other signal that is like noise. This module's own receivers have it built in.

  The signal's share of the band is its width over the sample rate, such as 52 / 64 for Wi-Fi. A signal much narrower than stated is taken for an interferer.

  Clean input passes unchanged, and every sample keeps its number and its tags.

file_format: 1
