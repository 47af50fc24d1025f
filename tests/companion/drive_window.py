# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a Qt flowgraph's own main() offscreen, and works its window as a user would.

usage: drive_window.py SCRIPT STEPS [the script's options]

STEPS is a JSON list of Python expressions in the flowgraph's blocks and `window`. A step that
gives False is tried again until it does not. After the last, the window is closed, and the
steps' values are printed as JSON.
"""

import importlib.util
import json
import os
import sys
import time

from PyQt5 import Qt

TIMEOUT_S = 90


def main():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    script, steps = sys.argv.pop(1), json.loads(sys.argv.pop(1))
    spec = importlib.util.spec_from_file_location("flowgraph", script)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    values, deadline = [], time.monotonic() + TIMEOUT_S

    class Driven(getattr(module, os.path.basename(script).removesuffix(".py"))):
        def show(self):
            super().show()
            self.timer = Qt.QTimer(timeout=self.step)
            self.timer.start(50)

        def slide(self, **settings):
            for name, value in settings.items():
                getattr(self, f"_{name}_win").findChild(Qt.QDoubleSpinBox).setValue(value)

        def texts(self):
            return [label.text() for label in self.findChildren(Qt.QLabel)]

        def step(self):
            if len(values) == len(steps) or time.monotonic() > deadline:
                self.timer.stop()
                self.close()
                return
            value = eval(steps[len(values)], {**vars(self), "window": self, "values": values})
            if value is not False:
                values.append(value)

    module.main(Driven)
    print(json.dumps(values))
    if len(values) < len(steps):
        sys.exit(f"this never came true: {steps[len(values)]}")


if __name__ == "__main__":
    main()
