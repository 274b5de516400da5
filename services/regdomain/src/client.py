# SPDX-License-Identifier: GPL-2.0 OR MIT
"""Does the talking for a sync, with MIT Kerberos' commands and Samba's client. It decides nothing.

Each line of standard input is a call, {"call": NAME, ...}, and is answered by a line: {"ok": RESULT}
or {"refused" | "failed" | "lacking": CAUSE}. A refusal is a server's answer about one file; after a
failure the connection is of no more use; and what is lacking has to be installed.
SIGALRM ends a call that takes too long, wherever it is stuck.

usage: client.py FOLDER SECONDS
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
from typing import Any

FOLDER, PATIENCE = sys.argv[1], int(sys.argv[2])
KRB5_CONF, SMB_CONF, TICKETS = (f"{FOLDER}/{it}" for it in ("krb5.conf", "smb.conf", "tickets"))

# The machine's own files are not read: they could weaken this, or name another KDC.
KERBEROS = """[libdefaults]
default_realm = {realm}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_canonicalize_hostname = false
rdns = false
kdc_timesync = 0
udp_preference_limit = 1
[realms]
{realm} = {{
kdc = {host}
}}
"""
SAMBA = """[global]
realm = {realm}
client use kerberos = required
client ldap sasl wrapping = seal
client signing = required
client min protocol = SMB2_10
name resolve order = host
disable netbios = yes
smb ports = 445
private dir = {folder}
lock directory = {folder}
state directory = {folder}
cache directory = {folder}
"""

# NT_STATUS_NO_SUCH_FILE, OBJECT_NAME_NOT_FOUND and OBJECT_PATH_NOT_FOUND.
NO_SUCH_FILE = {0xC000000F, 0xC0000034, 0xC000003A}
# NT_STATUS_ACCESS_DENIED, OBJECT_NAME_INVALID, SHARING_VIOLATION, FILE_IS_A_DIRECTORY and
# NOT_A_DIRECTORY.
CLOSED_FILE = {0xC0000022, 0xC0000033, 0xC0000043, 0xC00000BA, 0xC0000103}


class Refused(Exception):
    pass


def run(*command: str, keytab: str = "") -> str:
    """The keys stay in memory, where the command finds them as /dev/stdin."""
    with open(os.memfd_create("keytab"), "w+b") as keys:
        keys.write(bytes.fromhex(keytab))
        keys.flush()
        # Unlike our own alarm, this timeout ends the command too.
        signal.alarm(0)
        try:
            done = subprocess.run(command, stdin=keys, capture_output=True, timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            signal.raise_signal(signal.SIGALRM)
        signal.alarm(PATIENCE)
    if done.returncode:
        raise RuntimeError(done.stderr.decode(errors="replace").strip())
    return done.stdout.decode(errors="replace")


class Client:
    host = ""
    share: tuple[str, Any] = ("", None)

    def principals(self, keytab: str) -> list[str]:
        rows = (it.split() for it in run("klist", "-k", "/dev/stdin", keytab=keytab).splitlines())
        return [row[1] for row in rows if len(row) == 2 and row[0].isdigit()]

    def sign_in(self, host: str, principal: str, keytab: str) -> None:
        realm = principal.rpartition("@")[2]
        for path, text in (KRB5_CONF, KERBEROS), (SMB_CONF, SAMBA):
            with open(path, "w") as file:
                file.write(text.format(realm=realm, host=host, folder=FOLDER))
        run("kinit", "-k", "-t", "/dev/stdin", "--", principal, keytab=keytab)
        self.host = host

    def ticket(self, service: str) -> None:
        run("kvno", "--", service)

    def bind(self) -> None:
        import samba  # type: ignore
        from samba import credentials, param

        self.settings = param.LoadParm()
        self.settings.load(SMB_CONF)
        self.credentials = credentials.Credentials()
        self.credentials.guess(self.settings)
        self.credentials.set_kerberos_state(credentials.MUST_USE_KERBEROS)
        self.credentials.set_named_ccache(TICKETS, credentials.SPECIFIED, self.settings)
        self.credentials.set_smb_signing(credentials.SMB_SIGNING_REQUIRED)
        self.ldap = samba.Ldb(f"ldap://{self.host}", credentials=self.credentials, lp=self.settings)

    def locality(self) -> dict[str, str]:
        """What a ping would tell, but sealed."""
        from samba.dcerpc import nbt  # type: ignore
        from samba.ndr import ndr_unpack  # type: ignore

        found = self.search("", False, r"(&(NtVer=\06\00\00\00))", ["netlogon"])
        reply = bytes.fromhex(found[0][1]["netlogon"][0])
        said = ndr_unpack(nbt.netlogon_samlogon_response, reply)
        # The reply has several flags here, and the union in it goes by one.
        said.ntver = nbt.NETLOGON_NT_VERSION_5EX
        return {"site": said.data.client_site or "", "short_name": said.data.domain_name}

    def search(self, base: str, deep: bool, filter: str, attributes: list[str]) -> list[Any]:
        import ldb  # type: ignore

        scope = ldb.SCOPE_SUBTREE if deep else ldb.SCOPE_BASE
        # Without this control the descriptor would include the SACL, and so be withheld.
        controls = ["sd_flags:1:7"] if "nTSecurityDescriptor" in attributes else []
        try:
            found = self.ldap.search(base, scope, filter, attributes, controls)
        except ldb.LdbError as error:
            if error.args[0] == ldb.ERR_NO_SUCH_OBJECT:
                return []
            raise
        return [
            (
                str(entry.dn),
                {
                    name.lower(): [bytes(it).hex() for it in entry[name]]
                    for name in entry.keys()
                    if name != "dn"
                },
            )
            for entry in found
        ]

    def open_share(self, share: str) -> Any:
        from samba.samba3 import libsmb_samba_internal as libsmb  # type: ignore
        from samba.samba3 import param

        if self.share[0] != share:
            settings = param.get_context()
            settings.load(SMB_CONF)
            try:
                self.share = share, libsmb.Conn(self.host, share, settings, self.credentials)
            except RuntimeError as error:
                raise RuntimeError(f"no signed connection to {share}: {error.args[-1]}") from error
        return self.share[1]

    def on_share(self, share: str, work: Any) -> Any:
        """None if the file or the folder is missing."""
        from samba import NTSTATUSError

        connection = self.open_share(share)
        try:
            return work(connection)
        except NTSTATUSError as error:
            if error.args[0] in NO_SUCH_FILE:
                return None
            if error.args[0] not in CLOSED_FILE:
                raise
            # A reply with a wrong signature is "access denied" too, but ends the connection.
            with contextlib.suppress(NTSTATUSError):
                connection.echo()
                raise Refused(error.args[1]) from error
            raise RuntimeError("a reply was not rightly signed") from error

    def folder(self, share: str, path: str) -> Any:
        """Each name with its size, or with None if it is a folder's."""
        found = self.on_share(share, lambda smb: smb.list(path))
        return found and [(it["name"], None if it["attrib"] & 0x10 else it["size"]) for it in found]

    def file(self, share: str, path: str, size: int) -> Any:
        # A slow link is no failure: each MiB gets more time.
        signal.alarm(PATIENCE * (1 + (size >> 20)))
        return self.on_share(share, lambda smb: smb.loadfile(path).hex())


def main() -> None:
    os.environ.update(KRB5_CONFIG=KRB5_CONF, KRB5CCNAME=f"FILE:{TICKETS}")
    # SSSD and winbind have plugins that would send Kerberos to a KDC of their choice.
    os.environ.update(SSSD_KRB5_LOCATOR_DISABLE="1", _NO_WINBINDD="1")
    # Samba's libraries write to standard output.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    client = Client()
    for line in sys.stdin:
        call = json.loads(line)
        signal.alarm(PATIENCE)
        try:
            answer = {"ok": getattr(client, call.pop("call"))(**call)}
        except Refused as error:
            answer = {"refused": str(error)}
        except (ImportError, FileNotFoundError) as error:
            answer = {"lacking": str(error)}
        except Exception as error:
            # Samba's errors are a number and a text.
            answer = {"failed": str(error.args[1] if len(error.args) == 2 else error)}
        signal.alarm(0)
        print(json.dumps(answer), file=answers, flush=True)


try:
    main()
finally:
    # regdomain ends this process, and removes the folder. So regdomain itself has been killed.
    subprocess.run(["rm", "-r", FOLDER])
