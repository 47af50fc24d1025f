# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_ofdm_rx
label: OFDM Receiver (chanest)
category: '[chanest]/Other OFDM'
flags: [python]

# The ids and values are those of digital_ofdm_rx, so that changing a block's id in a .grc file
# is enough to swap the two.
parameters:
- {id: fft_len, label: FFT length, dtype: int, default: '64'}
- {id: cp_len, label: Prefix length, dtype: int, default: '16'}
- {id: packet_len_key, label: Length tag, dtype: string, default: '"length"'}
- {id: occupied_carriers, label: Occupied carriers, dtype: raw, default: None, hide: part}
- {id: pilot_carriers, label: Pilot carriers, dtype: raw, default: None, hide: part}
- {id: pilot_symbols, label: Pilot symbols, dtype: raw, default: None, hide: part}
- {id: sync_word1, label: Sync word 1, dtype: raw, default: None, hide: part}
- {id: sync_word2, label: Sync word 2, dtype: raw, default: None, hide: part}
- id: header_mod
  label: Header modulation
  dtype: enum
  options: ['"BPSK"', '"QPSK"']
  option_labels: [BPSK, QPSK]
  option_attributes: {bps: ['1', '2']}
- id: payload_mod
  label: Payload modulation
  dtype: enum
  options: ['"BPSK"', '"QPSK"', '"8-PSK"']
  option_labels: [BPSK, QPSK, 8-PSK]
  option_attributes: {bps: ['1', '2', '3']}
- id: scramble_bits
  label: Scrambled
  dtype: enum
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- {id: repair_tries, label: Repair tries, dtype: int, default: '4096', hide: part}
- id: log
  label: Log each burst
  dtype: enum
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: stream, dtype: byte}

asserts:
- ${ 8 <= fft_len <= 32768 and fft_len % 2 == 0 }
- ${ 0 <= cp_len <= fft_len }
- ${ 0 <= repair_tries <= 2**20 }

templates:
  imports: from gnuradio import chanest
  make: |-
    chanest.ofdm_rx(
        fft_len=${fft_len},
        cp_len=${cp_len},
        packet_length_tag_key=${packet_len_key},
        % if str(occupied_carriers) != 'None':
        occupied_carriers=${occupied_carriers},
        % endif
        % if str(pilot_carriers) != 'None':
        pilot_carriers=${pilot_carriers},
        % endif
        % if str(pilot_symbols) != 'None':
        pilot_symbols=${pilot_symbols},
        % endif
        sync_word1=${sync_word1},
        sync_word2=${sync_word2},
        bps_header=${header_mod.bps},
        bps_payload=${payload_mod.bps},
        debug_log=${log},
        scramble_bits=${scramble_bits},
        repair_tries=${repair_tries})

documentation: |-
  Takes the place of GNU Radio's OFDM Receiver, behind an unchanged OFDM Transmitter. It finds
  weaker bursts, and follows a moving channel with time-frequency polynomials.

  Give it the transmitter's settings. Carriers, pilots and sync words that are None take the
  defaults of digital.ofdm_tx. With sync word 2 set to (), only the first is expected.

  The output holds the bytes of every packet whose CRC holds. The first is tagged with the
  length, packet_num and ofdm_sync_carr_offset.

  Repair tries: when a CRC fails, at most this many likely error patterns are tried. A packet
  beyond repair gets out with probability at most tries / 2^32. Zero turns repair off.

file_format: 1
