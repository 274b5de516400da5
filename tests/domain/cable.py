# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Joins a guest's cable, which is a Unix socket, to the tap device `cable`.

usage: cable.py SOCKET
"""

import fcntl
import os
import socket
import struct
import sys
import threading

TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x0002, 0x1000

tap = os.open("/dev/net/tun", os.O_RDWR)
fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", b"cable", IFF_TAP | IFF_NO_PI))
guest, _ = socket.create_server(sys.argv[1], family=socket.AF_UNIX).accept()


# QEMU puts each frame's length in front of it.
def to_the_guest() -> None:
    while frame := os.read(tap, 65536):
        guest.sendall(struct.pack(">I", len(frame)) + frame)


threading.Thread(target=to_the_guest, daemon=True).start()
frames = guest.makefile("rb")
while head := frames.read(4):
    os.write(tap, frames.read(struct.unpack(">I", head)[0]))
