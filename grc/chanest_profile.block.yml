# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_profile
label: Link Profile
category: '[chanest]/Link'
flags: [show_id]

parameters:
- id: source
  label: Name or TOML file
  dtype: string
  default: ksp
  options: [ksp, mobile]
- id: sample_rate
  label: Sample rate
  dtype: real
  default: 1.25e6
- id: fft_len
  label: FFT length
  dtype: raw
  default: None
  hide: ${ 'part' if fft_len is None else 'none' }
- id: guard_len
  label: Guard length
  dtype: raw
  default: None
  hide: ${ 'part' if guard_len is None else 'none' }
- id: n_occupied
  label: Occupied carriers
  dtype: raw
  default: None
  hide: ${ 'part' if n_occupied is None else 'none' }
- id: pilot_spacing
  label: Pilot spacing
  dtype: raw
  default: None
  hide: ${ 'part' if pilot_spacing is None else 'none' }

value: >-
  ${ chanest.load_profile(source, sample_rate=sample_rate, fft_len=fft_len, guard_len=guard_len,
  n_occupied=n_occupied, pilot_spacing=pilot_spacing) }

asserts:
- ${ sample_rate > 0 }

templates:
  imports: from gnuradio import chanest
  # The sizes' names are in quotes. Companion would take a keyword for a use of the variable of that
  # name, and find a circle in a flowgraph that sets fft_len from the profile.
  var_make: |-
    <%
        sizes = dict(fft_len=fft_len, guard_len=guard_len, n_occupied=n_occupied, pilot_spacing=pilot_spacing)
        given = ', '.join('%r: %s' % size for size in sizes.items() if str(size[1]) != 'None')
        changes = ', **{%s}' % given if given else ''
    %>self.${id} = ${id} = chanest.load_profile(${source}, sample_rate=${sample_rate}${changes})

documentation: |-
  A variable that holds a waveform's parameters. Give its id to every block of the link, so that
  the two ends cannot drift apart.

  'ksp' suits channels that hold still over one OFDM symbol, and 'mobile' those that do not. Any
  other text is the path of a TOML file.

  A size of None is the profile's own. The FFT length is a power of two from 32 to 4096, and the
  sizes that neither you nor the file give follow it. The guard length, in samples, must span the
  channel's paths. Occupied carriers, pilots included, and the pilot spacing are even numbers.

  The sample rate only scales what the receiver reports in hertz and seconds.

file_format: 1
