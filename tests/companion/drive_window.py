# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a Qt flowgraph's own main() offscreen, and works its window as a user would.

usage: drive_window.py SCRIPT STEPS [the script's options]

STEPS is a JSON list of Python expressions in the flowgraph's blocks and `window`. A step that
gives False is tried again until it does not. After the last, the window is closed, and the
steps' values are printed as JSON. A window that did not fit a small screen is a failure.
"""

import importlib.util
import json
import os
import sys
import time

from PyQt5 import Qt

TIMEOUT_S = 90
SCREEN_WIDTH, SCREEN_HEIGHT = 1200, 800


def main():
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    script, steps = sys.argv.pop(1), json.loads(sys.argv.pop(1))
    spec = importlib.util.spec_from_file_location("flowgraph", script)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    values, misfits, deadline = [], [], time.monotonic() + TIMEOUT_S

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

        def check_fit(self):
            Qt.QApplication.sendPostedEvents(None, Qt.QEvent.LayoutRequest)
            size, room = self.frameSize(), self.top_scroll.maximumViewportSize()
            if size.width() > SCREEN_WIDTH or size.height() > SCREEN_HEIGHT:
                misfits.append(f"the window is {size}")
            if self.top_widget.size() != room:
                misfits.append(f"{self.top_widget.size()} has to scroll in {room}")
            for bar in self.findChildren(Qt.QToolBar):  # which hides what it has no room for
                if not all(bar.widgetForAction(action).isVisible() for action in bar.actions()):
                    misfits.append(f"{bar.findChild(Qt.QLabel).text()!r} is partly hidden")

        def step(self):
            if len(values) == len(steps) or time.monotonic() > deadline:
                self.timer.stop()
                self.check_fit()
                self.close()
                return
            value = eval(steps[len(values)], {**vars(self), "window": self, "values": values})
            if value is not False:
                values.append(value)

    module.main(Driven)
    print(json.dumps(values))
    if len(values) < len(steps):
        sys.exit(f"this never came true: {steps[len(values)]}")
    if misfits:
        sys.exit("\n".join(misfits))


if __name__ == "__main__":
    main()
