# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Stands at 10.0.2.66 for the test's controller, and misbehaves on cue.

It keeps what each port has carried to the client in PREFIX.PORT. TEXT is part of a policy file.

    pass         Changes nothing.
    stall TEXT   Makes PREFIX.stalled in place of delivering TEXT, and then delivers no more.
    alter TEXT   Delivers TEXT in upper case.
    unsign       Takes the signature off each SMB reply.
    pretend      Answers LDAP itself: it has no key, and says that every bind has succeeded.

usage: relay.py PREFIX MODE [TEXT]
"""

import asyncio
import contextlib
import functools
import struct
import sys
from asyncio import StreamReader, StreamWriter
from pathlib import Path

PREFIX, MODE = sys.argv[1:3]
TEXT = "".join(sys.argv[3:]).encode("utf-16-le")
KERBEROS, LDAP, SMB = 88, 389, 445


async def smb_reply(server: StreamReader) -> bytes:
    head = await server.readexactly(4)
    reply = bytearray(await server.readexactly(struct.unpack(">I", head)[0]))
    if MODE == "stall" and TEXT in reply:
        Path(f"{PREFIX}.stalled").touch()
        await server.read()
        return b""
    if MODE == "alter":
        reply = reply.replace(TEXT, TEXT.upper())
    if MODE == "unsign":
        reply[16] &= ~0x08
        reply[48:64] = bytes(16)
        # In the answer to NEGOTIATE: signing is neither offered nor required.
        if reply[12:14] == bytes(2):
            reply[66] = 0
    return head + reply


async def carry(source: StreamReader, sink: StreamWriter, port: int | None) -> None:
    with contextlib.suppress(OSError, EOFError), contextlib.closing(sink):
        while data := await (smb_reply(source) if port == SMB else source.read(65536)):
            if port:
                with open(f"{PREFIX}.{port}", "ab") as record:
                    record.write(data)
            sink.write(data)


def ber(tag: int, *parts: bytes) -> bytes:
    return bytes([tag, sum(map(len, parts))]) + b"".join(parts)


async def pretend(client: StreamReader, out: StreamWriter) -> None:
    success = ber(0x0A, b"\0") + ber(4) + ber(4)
    mechanisms = ber(0x30, ber(4, b"supportedSASLMechanisms"), ber(0x31, ber(4, b"GSS-SPNEGO")))
    while request := await client.read(65536):
        body = request[2 + (request[1] & 0x7F if request[1] & 0x80 else 0) :]
        number, operation = body[: 2 + body[1]], body[2 + body[1]]
        if operation == 0x60:
            Path(f"{PREFIX}.bound").touch()
            out.write(ber(0x30, number, ber(0x61, success)))
        elif operation == 0x63:
            out.write(ber(0x30, number, ber(0x64, ber(4), ber(0x30, mechanisms))))
            out.write(ber(0x30, number, ber(0x65, success)))


async def serve(port: int, client: StreamReader, out: StreamWriter) -> None:
    if (MODE, port) == ("pretend", LDAP):
        return await pretend(client, out)
    server, onward = await asyncio.open_connection("10.0.2.1", port)
    await asyncio.gather(carry(client, onward, None), carry(server, out, port))


async def main() -> None:
    for port in KERBEROS, LDAP, SMB:
        await asyncio.start_server(functools.partial(serve, port), "10.0.2.66", port)
    Path(f"{PREFIX}.ready").touch()
    await asyncio.Event().wait()


asyncio.run(main())
