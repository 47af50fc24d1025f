# SPDX-License-Identifier: GPL-3.0-or-later
"""A TUN device of Linux, which exists for as long as it is open."""

import contextlib
import errno
import fcntl
import ipaddress
import os
import socket
import struct
import sys
from collections.abc import Iterator

from ..errors import DataError, InputError
from .frames import MTU

Interface = ipaddress.IPv4Interface | ipaddress.IPv6Interface

# From <linux/if_tun.h>, <linux/sockios.h> and <linux/if.h>.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
_SIOCGIFFLAGS, _SIOCSIFFLAGS = 0x8913, 0x8914
_SIOCSIFADDR, _SIOCSIFNETMASK, _SIOCSIFMTU = 0x8916, 0x891C, 0x8922
_IFF_UP = 0x1
_IFREQ = struct.Struct("16s24s")
_CLONE_DEVICE = "/dev/net/tun"


class Tun:
    """The first free device of chanest0, chanest1 and so on, up and with `address`."""

    def __init__(self, address: Interface) -> None:
        if sys.platform != "linux" or not os.path.exists(_CLONE_DEVICE):
            raise InputError(
                f"net needs Linux's {_CLONE_DEVICE}: 'modprobe tun' makes it, "
                f"and a container needs --device {_CLONE_DEVICE}"
            )
        with contextlib.ExitStack() as opened:
            try:
                self._descriptor = os.open(_CLONE_DEVICE, os.O_RDWR | os.O_NONBLOCK)
                opened.callback(self.close)
                request = _IFREQ.pack(b"chanest%d", struct.pack("H", _IFF_TUN | _IFF_NO_PI))
                answer = fcntl.ioctl(self._descriptor, _TUNSETIFF, request)
            except PermissionError:
                raise InputError(
                    "net may not make its network device: run it as root, or with CAP_NET_ADMIN"
                ) from None
            self.name = _IFREQ.unpack(answer)[0].rstrip(b"\0").decode()
            try:
                self._configure(address)
            except OSError as error:
                raise InputError(
                    f"{self.name} cannot have the address {address}: {error.strerror}"
                ) from None
            opened.pop_all()

    def fileno(self) -> int:
        return self._descriptor

    def read(self, limit: int) -> Iterator[bytes]:
        """The packets that wait, up to `limit` of them."""
        try:
            for _ in range(limit):
                yield os.read(self._descriptor, 1 << 16)
        except BlockingIOError:
            return
        except OSError as error:
            if error.errno != errno.EBADFD:
                raise
            raise DataError(f"the device {self.name} was removed") from None

    def write(self, packet: bytes) -> None:
        # The kernel refuses what is not IP, and everything while the device is set down.
        with contextlib.suppress(OSError):
            os.write(self._descriptor, packet)

    def close(self) -> None:
        os.close(self._descriptor)

    def _configure(self, address: Interface) -> None:
        with socket.socket(socket.AF_INET6 if address.version == 6 else socket.AF_INET) as control:

            def configure(request: int, value: bytes = b"") -> bytes:
                answer = fcntl.ioctl(control, request, _IFREQ.pack(self.name.encode(), value))
                return bytes(_IFREQ.unpack(answer)[1])

            configure(_SIOCSIFMTU, struct.pack("i", MTU))
            (flags,) = struct.unpack_from("H", configure(_SIOCGIFFLAGS))
            configure(_SIOCSIFFLAGS, struct.pack("H", flags | _IFF_UP))
            if address.version == 6:
                fields = address.packed, address.network.prefixlen, socket.if_nametoindex(self.name)
                fcntl.ioctl(control, _SIOCSIFADDR, struct.pack("16sIi", *fields))
            else:
                configure(_SIOCSIFADDR, struct.pack("HH4s", socket.AF_INET, 0, address.packed))
                mask = address.netmask.packed
                configure(_SIOCSIFNETMASK, struct.pack("HH4s", socket.AF_INET, 0, mask))
