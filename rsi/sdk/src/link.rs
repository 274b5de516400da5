// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A source's connection to the kernel. A round trip costs it two system calls.

use std::collections::VecDeque;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::Arc;

use lcs_uapi::{
    LCS_A_ENDPOINT, LCS_A_HIVE, LCS_A_HIVE_NAME, LCS_A_HIVE_READ_ONLY, LCS_A_HIVE_ROOT,
    LCS_A_HIVE_SCOPE, LCS_A_ID, LCS_A_PRINCIPAL, LCS_A_SEQUENCE, LCS_A_STATUS, LCS_A_VERSION,
    LCS_CMD_ANSWER, LCS_CMD_CALL, LCS_CMD_READY, LCS_CMD_REGISTER, LCS_CMD_REPLY, LCS_CMD_REQUEST,
    LCS_CMD_SERVE, LCS_CMD_UNREGISTER, LCS_RSI_PART_MAX, LCS_RSI_VERSION,
};
use rustix::buffer::spare_capacity;
use rustix::io::retry_on_intr;
use rustix::net::netlink::{SocketAddrNetlink, GENERIC};
use rustix::net::{self, AddressFamily, RecvFlags, SocketFlags, SocketType};

use crate::netlink::{
    Builder, Header, Message, Part, CTRL_ATTR_FAMILY_ID, CTRL_ATTR_FAMILY_NAME, CTRL_CMD_GETFAMILY,
    DATAGRAM_MAX, GENL_ID_CTRL, NLA_F_NESTED, NLMSG_NOOP, NLM_F_ACK, NLM_F_REQUEST,
};
use crate::{dispatch, Errno, Hive, Result, Source};

/// The serial of messages whose acknowledgement is awaited; one is in flight at a time.
const AWAITED: u32 = 1;
/// Above any limit that the kernel can be given, and low enough to fit an attribute.
const HIVE_NAME_MAX: usize = 0x8000;

/// Why a source cannot serve.
#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    /// The kernel has no family `lcs`.
    #[error("the lcs module is not loaded; load it with `modprobe lcs`")]
    NoModule,
    /// The kernel does not take the hives.
    #[error("the kernel refused the hives: {}", refusal(*.0))]
    Refused(Errno),
    /// The kernel has taken the source down, or is gone.
    #[error("the kernel no longer takes this source's replies")]
    Dropped,
    /// The socket or the source failed.
    #[error(transparent)]
    Failed(#[from] Errno),
}

fn refusal(errno: Errno) -> String {
    let cause = match errno {
        Errno::PERM => "registering needs CAP_SYS_ADMIN in the initial user namespace",
        Errno::EXIST => "another source has a hive of that name",
        Errno::STALE => {
            "it knows that name with another root key, so this is not the data that was served \
             before; put that data back, or give it up with `regctl hive forget NAME`"
        }
        Errno::NOSPC => "MaxRegisteredSources or MaxHivesPerSource is reached",
        Errno::INVAL | Errno::NAMETOOLONG => "a name or an attribute is not valid",
        Errno::PROTO | Errno::PROTONOSUPPORT => "it speaks another version of RSI",
        _ => return errno.to_string(),
    };
    format!("{cause} (errno {})", errno.raw_os_error())
}

fn errno(code: i32) -> Result<()> {
    match code {
        0 => Ok(()),
        1..4096 => Err(Errno::from_raw_os_error(code)),
        _ => Err(Errno::PROTO),
    }
}

/// What [`Link::receive`] waited for.
#[derive(Debug)]
pub enum Event<'a> {
    /// A whole request, to be answered once with [`Handle::reply`].
    Request {
        /// What the reply must carry.
        id: u64,
        /// What [`dispatch`] takes.
        body: &'a [u8],
    },
    /// The hives are being served.
    Ready,
    /// [`Handle::stop`] was called, and the requests from before that have been received.
    Stopped,
}

struct Shared {
    socket: OwnedFd,
    stopping: AtomicBool,
}

/// The sending half of a [`Link`]. Any thread may reply, in any order.
#[derive(Clone)]
pub struct Handle {
    shared: Arc<Shared>,
    family: u16,
}

impl AsFd for Handle {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.shared.socket.as_fd()
    }
}

impl Handle {
    /// The header of a message that is not acknowledged.
    pub fn header(&self) -> Header {
        Header {
            kind: self.family,
            flags: NLM_F_REQUEST,
            serial: 0,
        }
    }

    /// Answers a request, in as many parts as it takes.
    pub fn reply(&self, id: u64, reply: Result<Vec<u8>>) -> Result<()> {
        let status = reply.as_ref().map_or_else(|e| e.raw_os_error(), |_| 0) as u32;
        let body = reply.unwrap_or_default();
        for part in Part::split(id, &body, LCS_RSI_PART_MAX as usize) {
            Part { status, ..part }.send(self, self.header(), LCS_CMD_REPLY)?;
        }
        Ok(())
    }

    /// Answers a stamped call. With `approved`, the kernel binds the caller to that principal.
    pub fn answer(&self, id: u64, body: &[u8], approved: Option<&[u8; 32]>) -> Result<()> {
        for part in Part::split(id, body, LCS_RSI_PART_MAX as usize) {
            let more = part.more || approved.is_some();
            Part { more, ..part }.send(self, self.header(), LCS_CMD_ANSWER)?;
        }
        approved.map_or(Ok(()), |principal| {
            let last = Builder::command(LCS_CMD_ANSWER).put(LCS_A_ID, &id.to_ne_bytes());
            let last = last.put(LCS_A_PRINCIPAL, principal);
            self.header().send(self, &last.0, &[])
        })
    }

    /// Makes [`Link::receive`] return [`Event::Stopped`].
    pub fn stop(&self) -> Result<()> {
        self.shared.stopping.store(true, Ordering::SeqCst);
        // The acknowledgement wakes the receiver, which so needs no poll before each request.
        self.send_acknowledged(NLMSG_NOOP, 0, &[])
    }

    fn send_acknowledged(&self, kind: u16, serial: u32, payload: &[u8]) -> Result<()> {
        let flags = NLM_F_REQUEST | NLM_F_ACK;
        Header {
            kind,
            flags,
            serial,
        }
        .send(self, payload, &[])
    }
}

/// A source's connection to the kernel. Dropping it and its handles takes the source down.
pub struct Link {
    handle: Handle,
    datagram: Vec<u8>,
    /// Datagrams that came before an awaited acknowledgement.
    early: VecDeque<Vec<u8>>,
    body: Vec<u8>,
}

impl Link {
    /// Connects to the kernel or, if `LCS_RSI_KIT` is set, to the conformance kit on standard
    /// input.
    pub fn connect() -> Result<Link, LinkError> {
        if std::env::var_os("LCS_RSI_KIT").is_some() {
            return Link::over(rustix::io::fcntl_dupfd_cloexec(io::stdin(), 3)?);
        }
        let (netlink, flags) = (AddressFamily::NETLINK, SocketFlags::CLOEXEC);
        let socket = net::socket_with(netlink, SocketType::RAW, flags, Some(GENERIC))?;
        // Once connected, the socket takes no message from any other process.
        net::connect(&socket, &SocketAddrNetlink::new(0, 0))?;
        Link::over(socket)
    }

    /// Uses a connected socket whose peer acts as the kernel does.
    pub fn over(socket: OwnedFd) -> Result<Link, LinkError> {
        let stopping = AtomicBool::new(false);
        let mut link = Link {
            handle: Handle {
                shared: Arc::new(Shared { socket, stopping }),
                family: 0,
            },
            datagram: Vec::with_capacity(DATAGRAM_MAX),
            early: VecDeque::new(),
            body: Vec::new(),
        };
        let question = Builder::command(CTRL_CMD_GETFAMILY).put_str(CTRL_ATTR_FAMILY_NAME, "lcs");
        match link.call(GENL_ID_CTRL, question) {
            Err(LinkError::Refused(Errno::NOENT)) => return Err(LinkError::NoModule),
            other => other?,
        }
        let family = link.early.pop_front().and_then(|answer| {
            let (_, attributes) = Message::parse(&answer)?.command()?;
            attributes.array(CTRL_ATTR_FAMILY_ID)
        });
        link.handle.family = u16::from_ne_bytes(family.ok_or(Errno::PROTO)?);
        Ok(link)
    }

    /// The sending half.
    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Offers the hives; privileges can be dropped once this returns. Requests follow, and then
    /// [`Event::Ready`].
    pub fn register(&mut self, hives: &[Hive], sequence: u64) -> Result<(), LinkError> {
        let mut message = Builder::command(LCS_CMD_REGISTER)
            .put(LCS_A_VERSION, &LCS_RSI_VERSION.to_ne_bytes())
            .put(LCS_A_SEQUENCE, &sequence.to_ne_bytes());
        for hive in hives {
            if hive.name.len() > HIVE_NAME_MAX {
                return Err(LinkError::Refused(Errno::NAMETOOLONG));
            }
            let mut nest = Builder::default().put_str(LCS_A_HIVE_NAME, &hive.name);
            for (kind, guid) in [(LCS_A_HIVE_ROOT, hive.root), (LCS_A_HIVE_SCOPE, hive.scope)] {
                if let Some(guid) = guid {
                    nest = nest.put(kind, &guid.0);
                }
            }
            if hive.read_only {
                nest = nest.put(LCS_A_HIVE_READ_ONLY, &[]);
            }
            message = message.put(LCS_A_HIVE | NLA_F_NESTED, &nest.0);
        }
        self.call(self.handle.family, message)
    }

    /// Makes this the link of a service, not of a source: each [`Event::Request`] is then a
    /// stamped call to `endpoint`, to be answered with [`Handle::answer`].
    pub fn serve_endpoint(&mut self, endpoint: u32) -> Result<(), LinkError> {
        let message = Builder::command(LCS_CMD_SERVE).put(LCS_A_ENDPOINT, &endpoint.to_ne_bytes());
        self.call(self.handle.family, message)
    }

    /// Unloads the hives and frees their names. Requests that were not yet received are dropped.
    pub fn unregister(&mut self) -> Result<(), LinkError> {
        // A full socket would have no room for the acknowledgement.
        while self.receive_datagram(RecvFlags::DONTWAIT).is_ok() {}
        let result = self.call(self.handle.family, Builder::command(LCS_CMD_UNREGISTER));
        self.early.clear();
        result
    }

    /// Waits for the next thing to do.
    pub fn receive(&mut self) -> Result<Event<'_>, LinkError> {
        self.body.clear();
        self.body.shrink_to(DATAGRAM_MAX);
        let mut collecting = None;
        loop {
            if let Some(datagram) = self.early.pop_front() {
                self.datagram.clear();
                self.datagram.extend(datagram);
            } else {
                self.receive_datagram(RecvFlags::empty())?;
            }
            let message = Message::parse(&self.datagram);
            let acknowledgement = message.map_or(Some(0), |message| message.acknowledgement());
            if let Some(code) = acknowledgement {
                if self.handle.shared.stopping.swap(false, Ordering::SeqCst) {
                    return Ok(Event::Stopped);
                }
                errno(code).map_err(|_| LinkError::Dropped)?;
                continue;
            }
            match message.and_then(|message| message.command()) {
                Some((LCS_CMD_READY, attributes)) => {
                    let status = attributes.array(LCS_A_STATUS).map_or(0, i32::from_ne_bytes);
                    errno(status).map_err(LinkError::Refused)?;
                    return Ok(Event::Ready);
                }
                Some((LCS_CMD_REQUEST | LCS_CMD_CALL, attributes)) => {
                    let part = Part::parse(attributes).ok_or(Errno::PROTO)?;
                    // The kernel abandons a request by starting another.
                    if collecting.replace(part.id) != Some(part.id) {
                        self.body.clear();
                    }
                    self.body.extend(part.body);
                    if !part.more {
                        let (id, body) = (part.id, &self.body);
                        return Ok(Event::Request { id, body });
                    }
                }
                _ => {}
            }
        }
    }

    /// Sends a message and waits for its acknowledgement.
    fn call(&mut self, kind: u16, payload: Builder) -> Result<(), LinkError> {
        self.handle.send_acknowledged(kind, AWAITED, &payload.0)?;
        loop {
            self.receive_datagram(RecvFlags::empty())?;
            let message = Message::parse(&self.datagram).ok_or(Errno::NOBUFS)?;
            match message.acknowledgement() {
                Some(code) if message.header.serial == AWAITED => {
                    return errno(code).map_err(LinkError::Refused)
                }
                _ => self.early.push_back(self.datagram.clone()),
            }
        }
    }

    /// Receives a datagram, or leaves `datagram` empty if an acknowledgement found no room.
    fn receive_datagram(&mut self, flags: RecvFlags) -> Result<(), LinkError> {
        self.datagram.clear();
        let (socket, datagram) = (&self.handle, &mut self.datagram);
        match retry_on_intr(|| net::recv(socket, spare_capacity(datagram), flags)) {
            Ok((0, _)) | Err(Errno::CONNRESET) => Err(LinkError::Dropped),
            Ok(_) | Err(Errno::NOBUFS) => Ok(()),
            Err(errno) => Err(errno.into()),
        }
    }
}

/// Registers the source's hives and answers requests, one at a time, until the link is stopped.
/// `ready` is called when the hives can be used.
pub fn serve(
    link: &mut Link,
    source: &mut dyn Source,
    mut ready: impl FnMut(),
) -> Result<(), LinkError> {
    link.register(&source.hives()?, source.sequence()?)?;
    let handle = link.handle();
    loop {
        match link.receive()? {
            Event::Request { id, body } => handle.reply(id, dispatch(source, body))?,
            Event::Ready => ready(),
            Event::Stopped => return Ok(()),
        }
    }
}
