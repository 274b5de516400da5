// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A server that opens keys with its clients' rights rather than its own.
//!
//! `peer-server SOCKET` serves. `peer-server SOCKET KEY` asks it what the caller may do with KEY.

use std::fs::{set_permissions, Permissions};
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};

use lcs_client::{token, Access, Registry};

fn open_for(client: &UnixStream, registry: &Registry, path: &str) -> lcs_client::Result<String> {
    let _as_client = token::impersonate_peer(client)?;
    let key = registry.open(path, Access::MAXIMUM_ALLOWED)?.identity()?;
    Ok(format!("{}: {}", key.path, key.granted))
}

fn serve(socket: &str) -> io::Result<()> {
    let registry = Registry::connect()?;
    let listener = UnixListener::bind(socket)?;
    set_permissions(socket, Permissions::from_mode(0o666))?;
    for client in listener.incoming() {
        let mut client = client?;
        let path = BufReader::new(&client)
            .lines()
            .next()
            .transpose()?
            .unwrap_or_default();
        let answer = open_for(&client, &registry, &path);
        writeln!(
            client,
            "{}",
            answer.unwrap_or_else(|error| error.to_string())
        )?;
    }
    Ok(())
}

fn ask(socket: &str, path: &str) -> io::Result<()> {
    let mut server = UnixStream::connect(socket)?;
    writeln!(server, "{path}")?;
    io::copy(&mut server, &mut io::stdout()).map(drop)
}

fn main() -> io::Result<()> {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [socket] => serve(socket),
        [socket, path] => ask(socket, path),
        _ => Err(io::Error::other("usage: peer-server SOCKET [KEY]")),
    }
}
