// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The kernel's end of the socket.

use std::collections::HashMap;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{bail, ensure, Context, Result};
use lcs_uapi::{
    LCS_A_HIVE, LCS_A_HIVE_NAME, LCS_A_HIVE_READ_ONLY, LCS_A_HIVE_ROOT, LCS_A_HIVE_SCOPE,
    LCS_A_SEQUENCE, LCS_A_VERSION, LCS_CMD_READY, LCS_CMD_REGISTER, LCS_CMD_REPLY, LCS_CMD_REQUEST,
    LCS_RSI_PART_MAX, LCS_RSI_VERSION,
};
use netlink_packet_core::NetlinkHeader;
use rsi_sdk::netlink::{
    Attributes, Builder, Header, Message, Part, CTRL_ATTR_FAMILY_ID, CTRL_ATTR_FAMILY_NAME,
    CTRL_CMD_GETFAMILY, CTRL_CMD_NEWFAMILY, DATAGRAM_MAX, GENL_ID_CTRL, NLMSG_ERROR, NLMSG_NOOP,
    NLM_F_ACK, NLM_F_REQUEST,
};
use rsi_sdk::wire::Guid;
use rsi_sdk::Hive;
use rustix::net::sockopt::{set_socket_timeout, Timeout};
use rustix::net::{self, AddressFamily, RecvFlags, Shutdown, SocketFlags, SocketType};

use crate::subject::{Running, Subject};

/// Not the number that a real kernel is likely to give, so that a source must ask.
const FAMILY: u16 = 0x3a5;
const TIMEOUT: Duration = Duration::from_secs(60);

/// The body of a reply, or its errno.
pub type Reply = Result<Vec<u8>, i32>;

/// Plays the kernel to one run of a source. Dropping it ends the source without warning.
pub struct Kernel {
    socket: Arc<OwnedFd>,
    datagrams: Receiver<Vec<u8>>,
    running: Running,
    /// What the source registered.
    pub hives: Vec<Hive>,
    /// The sequence that it registered with.
    pub sequence: u64,
    next_id: u64,
    /// The requests in flight, and what has come of their replies.
    open: HashMap<u64, Vec<u8>>,
    answered: HashMap<u64, Reply>,
}

impl Kernel {
    /// Starts the source, and waits for it to register.
    pub(crate) fn start(subject: &Subject, dir: &Path, runtime: &Path) -> Result<Kernel> {
        let (kind, flags) = (SocketType::SEQPACKET, SocketFlags::CLOEXEC);
        let (socket, theirs) = net::socketpair(AddressFamily::UNIX, kind, flags, None)?;
        set_socket_timeout(&socket, Timeout::Send, Some(TIMEOUT))?;
        let socket = Arc::new(socket);
        let running = subject.start(theirs, dir, runtime)?;
        let (sender, datagrams) = mpsc::channel();
        // Like the kernel, it takes replies at any time, even while it is sending.
        std::thread::spawn({
            let socket = socket.clone();
            move || listen(&socket, &sender)
        });
        let mut kernel = Kernel {
            socket,
            datagrams,
            running,
            hives: Vec::new(),
            sequence: 0,
            next_id: 0x1_0000_0000,
            open: HashMap::new(),
            answered: HashMap::new(),
        };
        while kernel.hives.is_empty() {
            kernel.receive().context("waiting for the registration")?;
        }
        Ok(kernel)
    }

    /// Tells the source that its hives are served.
    pub fn ready(&self) -> Result<()> {
        self.send_message(Builder::command(LCS_CMD_READY))
    }

    /// Sends any message of the family.
    pub fn send_message(&self, message: Builder) -> Result<()> {
        header(FAMILY)
            .send(&*self.socket, &message.0, &[])
            .context("the source takes no message")
    }

    /// An id that a reply is then expected for.
    pub fn new_id(&mut self) -> u64 {
        self.next_id += 1;
        self.open.insert(self.next_id, Vec::new());
        self.next_id
    }

    /// Sends one part of a request.
    pub fn send_part(&self, part: Part) -> Result<()> {
        let sent = part.send(&*self.socket, header(FAMILY), LCS_CMD_REQUEST);
        sent.context("the source takes no request")
    }

    /// Sends a request, and returns its id.
    pub fn send(&mut self, body: &[u8]) -> Result<u64> {
        let id = self.new_id();
        Part::split(id, body, LCS_RSI_PART_MAX as usize)
            .try_for_each(|part| self.send_part(part))?;
        Ok(id)
    }

    /// Waits for the reply to one request.
    pub fn wait(&mut self, id: u64) -> Result<Reply> {
        loop {
            match self.answered.remove(&id) {
                Some(reply) => return Ok(reply),
                None => self.receive()?,
            }
        }
    }

    /// Sends a request and waits for its reply.
    pub fn call(&mut self, body: &[u8]) -> Result<Reply> {
        let id = self.send(body)?;
        self.wait(id)
    }

    /// The process of a source that is a program.
    pub fn process(&mut self) -> Option<&mut std::process::Child> {
        match &mut self.running {
            Running::Process(child) => Some(child),
            Running::Thread(_) => None,
        }
    }

    fn receive(&mut self) -> Result<()> {
        let datagram = match self.datagrams.recv_timeout(TIMEOUT) {
            Ok(datagram) => datagram,
            Err(RecvTimeoutError::Timeout) => bail!("the source sent nothing for {TIMEOUT:?}"),
            Err(RecvTimeoutError::Disconnected) => bail!("the source closed its socket"),
        };
        let message =
            Message::parse(&datagram).context("a datagram holds no whole netlink message")?;
        let Header { kind, flags, .. } = message.header;
        ensure!(
            flags & NLM_F_REQUEST != 0,
            "a message lacks NLM_F_REQUEST, so the kernel would ignore it"
        );
        match (kind, message.command()) {
            (GENL_ID_CTRL, Some((CTRL_CMD_GETFAMILY, attributes))) => {
                let named = attributes.get(CTRL_ATTR_FAMILY_NAME) == Some(b"lcs\0");
                ensure!(named, "the family's name is \"lcs\", with a NUL");
                let answer = Builder::command(CTRL_CMD_NEWFAMILY)
                    .put_str(CTRL_ATTR_FAMILY_NAME, "lcs")
                    .put(CTRL_ATTR_FAMILY_ID, &FAMILY.to_ne_bytes());
                header(GENL_ID_CTRL).send(&*self.socket, &answer.0, &[])?;
            }
            (FAMILY, Some((LCS_CMD_REGISTER, attributes))) => self.register(attributes)?,
            (FAMILY, Some((LCS_CMD_REPLY, attributes))) => {
                let part = Part::parse(attributes);
                self.collect(part.context("a reply has no id, or a malformed status")?)?;
            }
            (_, command) => {
                let command = command.map(|(command, _)| command);
                bail!("unexpected message: type {kind}, command {command:?}")
            }
        }
        if flags & NLM_F_ACK != 0 {
            acknowledge(&self.socket, message.header, &datagram)?;
        }
        Ok(())
    }

    fn register(&mut self, attributes: Attributes) -> Result<()> {
        ensure!(self.hives.is_empty(), "the source registered twice");
        let version = attributes.array(LCS_A_VERSION).map(u32::from_ne_bytes);
        let known = version == Some(LCS_RSI_VERSION);
        ensure!(known, "the version is {version:?}");
        let sequence = attributes.array(LCS_A_SEQUENCE).map(u64::from_ne_bytes);
        self.sequence = sequence.context("the registration has no sequence")?;
        for (_, nest) in attributes.filter(|(kind, _)| *kind == LCS_A_HIVE) {
            let nest = Attributes(nest);
            let name = nest.get(LCS_A_HIVE_NAME).unwrap_or_default();
            let name = name.strip_suffix(b"\0");
            let name = name.context("a hive has no name that ends in NUL")?;
            let guid = |kind| nest.get(kind).map(|it| it.try_into().map(Guid)).transpose();
            self.hives.push(Hive {
                name: String::from_utf8(name.to_vec()).context("a hive's name")?,
                root: guid(LCS_A_HIVE_ROOT).context("a root is 16 bytes")?,
                scope: guid(LCS_A_HIVE_SCOPE).context("a scope is 16 bytes")?,
                read_only: nest.get(LCS_A_HIVE_READ_ONLY).is_some(),
            });
        }
        ensure!(!self.hives.is_empty(), "the registration has no hive");
        Ok(())
    }

    fn collect(&mut self, part: Part) -> Result<()> {
        let Some(mut body) = self.open.remove(&part.id) else {
            bail!("a reply has the id {:#x}, which is not in flight", part.id);
        };
        body.extend(part.body);
        match (part.more, part.status) {
            (true, _) => _ = self.open.insert(part.id, body),
            (false, 0) => _ = self.answered.insert(part.id, Ok(body)),
            (false, errno) => _ = self.answered.insert(part.id, Err(errno as i32)),
        }
        Ok(())
    }
}

impl Drop for Kernel {
    fn drop(&mut self) {
        self.running.kill();
        let _ = net::shutdown(&*self.socket, Shutdown::Both);
    }
}

fn header(kind: u16) -> Header {
    Header {
        kind,
        ..Header::default()
    }
}

fn acknowledge(socket: &OwnedFd, of: Header, datagram: &[u8]) -> rsi_sdk::Result<()> {
    let mut header = header(NLMSG_ERROR);
    header.serial = of.serial;
    header.send(socket, &0i32.to_ne_bytes(), &datagram[..NetlinkHeader::LEN])
}

fn listen(socket: &OwnedFd, datagrams: &Sender<Vec<u8>>) {
    let mut buffer = vec![0; DATAGRAM_MAX];
    while let Ok((len @ 1.., _)) =
        rustix::io::retry_on_intr(|| net::recv(socket, &mut buffer, RecvFlags::empty()))
    {
        match Message::parse(&buffer[..len]).map(|message| message.header) {
            // This is how a source wakes itself, so it cannot wait for the next check.
            Some(header) if header.kind == NLMSG_NOOP => _ = acknowledge(socket, header, &buffer),
            _ => _ = datagrams.send(buffer[..len].to_vec()),
        }
    }
}
