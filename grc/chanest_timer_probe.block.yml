# SPDX-License-Identifier: GPL-3.0-or-later
id: chanest_timer_probe
label: Timer Probe
category: '[chanest]/Instrumentation'
flags: [show_id, python, need_qt_gui]

parameters:
- id: block_id
  label: Block ID
  dtype: name
  default: meter
- id: function_name
  label: Function name
  dtype: name
  default: summary
- id: value
  label: Initial value
  dtype: raw
  default: "''"
  hide: part
- id: poll_rate
  label: Poll rate (Hz)
  dtype: real
  default: '4'

value: ${ value }

asserts:
- ${ poll_rate > 0 }

templates:
  imports: from PyQt5 import Qt
  var_make: self.${id} = ${id} = ${value}
  make: |-
    self._${id}_timer = Qt.QTimer(self)
    self._${id}_timer.timeout.connect(lambda: self.set_${id}(self.${block_id}.${function_name}()))
    self._${id}_timer.start(round(1000 / (${poll_rate})))

documentation: |-
  A variable that holds what a block's function returns, for a label. It is GNU Radio's Function
  Probe on a Qt timer. That one polls from a thread, which can touch a label while Qt destroys it
  and so crash the program as its window closes.

file_format: 1
