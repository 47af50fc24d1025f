# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs programs against the mock SoapySDR driver, cut off from the network.

UHD and Soapy may search the network for devices, so every program runs in a network namespace
that has loopback alone. Tests get a `MockRadio` from the `mock_radio` fixture in conftest.py.
"""

import ctypes.util
import functools
import hashlib
import os
import subprocess
import sys
import threading
from pathlib import Path

from gnuradio import chanest

CHANEST = (sys.executable, "-m", "gnuradio.chanest")


def _compile(name, library, *options):
    """Compile a mock, once for each version of it, and return the library's folder."""
    source = Path(__file__).with_name(name)
    text = source.read_bytes() + source.with_name("vendor_mock.h").read_bytes()
    build = Path(chanest._chanest.__file__).parents[3]
    folder = build / "mocks" / hashlib.sha256(text).hexdigest()[:12]
    if not (folder / library).exists():
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder / f"{threading.get_native_id()}.part"
        flags = ["-std=c++17", "-shared", "-fPIC", "-pthread", "-Wall", "-o", draft]
        subprocess.run(["c++", *flags, source, *options], check=True)
        draft.replace(folder / library)
    return folder


@functools.cache
def build_driver():
    """The folder of the mock SoapySDR driver."""
    return _compile("soapy_mock.cc", "mock.so", "-lSoapySDR")


@functools.cache
def _vendor_libraries():
    """A search path that hides libhackrf and librtlsdr, and with them any real radio."""
    folders = [
        _compile(f"{name}_mock.cc", ctypes.util.find_library(name)) for name in ("hackrf", "rtlsdr")
    ]
    return os.pathsep.join(map(str, folders))


def vendor_mock(air="air", fault=""):
    """The environment in which the real HackRF and RTL-SDR drivers find a mock of their radio."""
    path = os.pathsep.join(filter(None, [_vendor_libraries(), os.environ.get("LD_LIBRARY_PATH")]))
    return {"LD_LIBRARY_PATH": path, "MOCK_AIR": air, "MOCK_LOG": "log", "MOCK_FAULT": fault}


class NoNamespace(Exception):
    """This machine does not let the user make a network namespace."""


class MockRadio:
    """A namespace whose programs share one loopback and find the mock driver.

    Use it in a `with` block, whose end also ends the programs that it started.
    """

    def __init__(self, folder):
        self.folder = Path(folder)
        self._processes = []

    @staticmethod
    def arguments(api, **options):
        """Device arguments for "uhd" or "soapy" blocks; soapy_mock.cc lists the options."""
        pairs = {**({"type": "soapy"} if api == "uhd" else {}), "driver": "mock", **options}
        return ",".join(f"{key}={value}" for key, value in pairs.items())

    @classmethod
    def address(cls, api, **options):
        """The same device as `chanest` names it."""
        return f"{api}:{cls.arguments(api, **options)}"

    def __enter__(self):
        as_root = os.geteuid() == 0
        self._holder = subprocess.Popen(
            ["unshare", "-n" if as_root else "-rn", "sh", "-c", "ip link set lo up && echo && cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env={"PATH": f"{os.environ['PATH']}:/usr/sbin:/sbin"},
        )
        if not self._holder.stdout.readline():
            raise NoNamespace(self._holder.communicate()[1].decode().strip())
        user = [] if as_root else ["--user", "--preserve-credentials"]
        self._enter = ["nsenter", f"--target={self._holder.pid}", "--net", *user]
        return self

    def __exit__(self, *_):
        for process in self._processes:
            with process:
                process.kill()
        self._holder.communicate()

    def start(self, *command, env=None, **options):
        """Start a program in the namespace, in `folder`, with its output captured as text."""
        env = {**os.environ, "SOAPY_SDR_PLUGIN_PATH": str(build_driver()), **(env or {})}
        captured = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        options = {"cwd": self.folder, **captured, **options}
        process = subprocess.Popen([*self._enter, *map(str, command)], env=env, **options)
        self._processes.append(process)
        return process

    @staticmethod
    def wait(process, timeout=120):
        """The result of a started program, which must not have printed a traceback."""
        stdout, stderr = process.communicate(timeout=timeout)
        assert "Traceback" not in str(stderr), stderr
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def run(self, *command, **options):
        return self.wait(self.start(*command, **options))

    def chanest(self, *args, **options):
        return self.run(*CHANEST, *args, **options)
