# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs programs against the mock SoapySDR driver, cut off from the network.

UHD and Soapy may search the network for devices, so every program runs in a network namespace
that has loopback alone. Tests get a `MockRadio` from the `mock_radio` fixture in conftest.py.
"""

import functools
import hashlib
import os
import subprocess
import sys
from pathlib import Path

from gnuradio import chanest

CHANEST = (sys.executable, "-m", "gnuradio.chanest")


@functools.cache
def build_driver():
    """Compile soapy_mock.cc, once for each version of it, and return the plug-in's folder."""
    source = Path(__file__).with_name("soapy_mock.cc")
    version = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    folder = Path(chanest._chanest.__file__).parents[3] / "mocks" / version
    if not (folder / "mock.so").exists():
        folder.mkdir(parents=True, exist_ok=True)
        draft = folder / f"{os.getpid()}.part"
        options = ["-std=c++17", "-shared", "-fPIC", "-Wall", "-o", draft]
        subprocess.run(["c++", *options, source, "-lSoapySDR"], check=True)
        draft.replace(folder / "mock.so")
    return folder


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
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
        process = subprocess.Popen(
            [*self._enter, *map(str, command)], cwd=self.folder, env=env, **options
        )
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

    def chanest(self, *args):
        return self.run(*CHANEST, *args)
