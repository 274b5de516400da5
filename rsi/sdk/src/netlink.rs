// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Generic netlink messages, as far as RSI needs them. A datagram holds one message.

use std::io::IoSlice;
use std::os::fd::AsFd;

use lcs_uapi::{LCS_A_BODY, LCS_A_ID, LCS_A_MORE, LCS_A_STATUS, LCS_FAMILY_VERSION};
use netlink_packet_core::{Emitable, NetlinkBuffer, NetlinkHeader, NlaBuffer, NLA_HEADER_SIZE};
use rustix::io::retry_on_intr;
use rustix::net::{sendmsg, SendAncillaryBuffer, SendFlags};

use crate::{Errno, Result};

pub use netlink_packet_core::{NLM_F_ACK, NLM_F_REQUEST};

/// The type of a message that asks for nothing.
pub const NLMSG_NOOP: u16 = 1;
/// The type of an acknowledgement, good or bad.
pub const NLMSG_ERROR: u16 = 2;
/// The family that gives the numbers of the others.
pub const GENL_ID_CTRL: u16 = 0x10;
/// Its command for that.
pub const CTRL_CMD_GETFAMILY: u32 = 3;
/// The command of the reply.
pub const CTRL_CMD_NEWFAMILY: u32 = 1;
/// The number, in the reply.
pub const CTRL_ATTR_FAMILY_ID: u32 = 1;
/// The name, in the request.
pub const CTRL_ATTR_FAMILY_NAME: u32 = 2;
/// Set in the type of an attribute that holds others.
pub const NLA_F_NESTED: u32 = 0x8000;
/// No datagram of RSI is longer, not even an error that quotes a message.
pub const DATAGRAM_MAX: usize = 0x11000;

/// Messages and attributes are padded to a multiple of this.
const ALIGN: usize = 4;

/// Attributes that are being written.
#[derive(Clone, Debug, Default)]
pub struct Builder(pub Vec<u8>);

impl Builder {
    /// The start of a generic netlink message.
    pub fn command(command: u32) -> Builder {
        let mut bytes = Vec::with_capacity(64);
        bytes.extend([command as u8, LCS_FAMILY_VERSION as u8, 0, 0]);
        Builder(bytes)
    }

    /// Appends an attribute.
    ///
    /// # Panics
    ///
    /// If `payload` does not fit an attribute.
    pub fn put(mut self, kind: u32, payload: &[u8]) -> Builder {
        self.put_header(kind, payload.len());
        self.0.extend(payload);
        self.0.resize(self.0.len().next_multiple_of(ALIGN), 0);
        self
    }

    /// Appends a string attribute.
    pub fn put_str(self, kind: u32, text: &str) -> Builder {
        self.put(kind, &[text.as_bytes(), b"\0"].concat())
    }

    fn put_header(&mut self, kind: u32, len: usize) {
        let len = u16::try_from(NLA_HEADER_SIZE + len).expect("an attribute is under 64 KiB");
        self.0.extend(len.to_ne_bytes());
        self.0.extend((kind as u16).to_ne_bytes());
    }
}

/// The header of a message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// A family's number, or one of netlink's own types.
    pub kind: u16,
    /// [`NLM_F_REQUEST`] and [`NLM_F_ACK`].
    pub flags: u16,
    /// Comes back in the acknowledgement.
    pub serial: u32,
}

impl Header {
    /// Sends a message whose payload is `head` and then `tail`, without copying either.
    pub fn send(self, socket: impl AsFd, head: &[u8], tail: &[u8]) -> Result<()> {
        let padding = &[0; ALIGN][..tail.len().wrapping_neg() % ALIGN];
        let len = NetlinkHeader::LEN + head.len() + tail.len() + padding.len();
        let mut header = Vec::with_capacity(NetlinkHeader::LEN);
        NetlinkHeader::from_wire(len as u32, self.kind, self.flags, self.serial, 0)
            .emit(&mut header)
            .map_err(|_| Errno::INVAL)?;
        let slices = [&header, head, tail, padding].map(IoSlice::new);
        let slices = &slices[..if tail.is_empty() { 2 } else { 4 }];
        let mut control = SendAncillaryBuffer::default();
        retry_on_intr(|| sendmsg(&socket, slices, &mut control, SendFlags::NOSIGNAL)).map(drop)
    }
}

/// A message that was received.
#[derive(Clone, Copy, Debug)]
pub struct Message<'a> {
    /// Its header.
    pub header: Header,
    /// All after the header.
    pub payload: &'a [u8],
}

impl<'a> Message<'a> {
    /// `None` unless the datagram holds a whole message.
    pub fn parse(datagram: &'a [u8]) -> Option<Message<'a>> {
        let message = NetlinkBuffer::new(datagram).ok()?;
        Some(Message {
            header: Header {
                kind: message.message_type(),
                flags: message.flags(),
                serial: message.sequence_number(),
            },
            payload: &datagram[NetlinkHeader::LEN..message.length() as usize],
        })
    }

    /// If this is an acknowledgement, its positive errno or 0.
    pub fn acknowledgement(&self) -> Option<i32> {
        let code = i32::from_ne_bytes(*self.payload.first_chunk()?);
        (self.header.kind == NLMSG_ERROR).then_some(code.wrapping_neg())
    }

    /// The command and the attributes of a generic netlink message.
    pub fn command(&self) -> Option<(u32, Attributes<'a>)> {
        let (&[command, _version, _, _], attributes) = self.payload.split_first_chunk()?;
        Some((command.into(), Attributes(attributes)))
    }
}

/// The type and the payload of each attribute. One that is cut short ends them.
#[derive(Clone, Copy, Debug)]
pub struct Attributes<'a>(pub &'a [u8]);

impl<'a> Attributes<'a> {
    /// The payload of the first attribute of this type.
    pub fn get(mut self, kind: u32) -> Option<&'a [u8]> {
        self.find_map(|(found, payload)| (found == kind).then_some(payload))
    }

    /// The same, if it has exactly `N` bytes.
    pub fn array<const N: usize>(self, kind: u32) -> Option<[u8; N]> {
        self.get(kind)?.try_into().ok()
    }
}

impl<'a> Iterator for Attributes<'a> {
    type Item = (u32, &'a [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        let attribute = NlaBuffer::new(self.0).ok()?;
        let len = usize::from(attribute.length()).next_multiple_of(ALIGN);
        self.0 = self.0.get(len..).unwrap_or_default();
        Some((attribute.kind_bare().into(), attribute.value()))
    }
}

/// One message of a request or of a reply.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Part<'a> {
    /// The request's id.
    pub id: u64,
    /// A reply's errno, or 0.
    pub status: u32,
    /// The next bytes of the body.
    pub body: &'a [u8],
    /// Another part follows.
    pub more: bool,
}

impl<'a> Part<'a> {
    /// `None` without an id.
    pub fn parse(attributes: Attributes<'a>) -> Option<Part<'a>> {
        let (mut id, mut part) = (None, Part::default());
        for (kind, payload) in attributes {
            match kind {
                LCS_A_ID => id = Some(u64::from_ne_bytes(payload.try_into().ok()?)),
                LCS_A_STATUS => part.status = u32::from_ne_bytes(payload.try_into().ok()?),
                LCS_A_BODY => part.body = payload,
                LCS_A_MORE => part.more = true,
                _ => {}
            }
        }
        Some(Part { id: id?, ..part })
    }

    /// The parts that carry `body`, at most `size` bytes in each.
    pub fn split(id: u64, body: &'a [u8], size: usize) -> impl Iterator<Item = Part<'a>> {
        let count = body.len().div_ceil(size).max(1);
        (0..count).map(move |i| Part {
            id,
            status: 0,
            body: &body[i * size..body.len().min((i + 1) * size)],
            more: i + 1 < count,
        })
    }

    /// Sends it as one message.
    pub fn send(self, socket: impl AsFd, header: Header, command: u32) -> Result<()> {
        let mut head = Builder::command(command).put(LCS_A_ID, &self.id.to_ne_bytes());
        if self.status != 0 {
            head = head.put(LCS_A_STATUS, &self.status.to_ne_bytes());
        }
        if self.more {
            head = head.put(LCS_A_MORE, &[]);
        }
        if !self.body.is_empty() {
            head.put_header(LCS_A_BODY, self.body.len());
        }
        header.send(socket, &head.0, self.body)
    }
}
