// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Generic netlink messages, as far as RSI needs them. A datagram holds one message.

use std::io::IoSlice;
use std::os::fd::AsFd;

use lcs_uapi::{LCS_A_BODY, LCS_A_ID, LCS_A_MORE, LCS_A_STATUS, LCS_FAMILY_VERSION};
use rustix::io::retry_on_intr;
use rustix::net::{sendmsg, SendAncillaryBuffer, SendFlags};

use crate::Result;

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
/// Set in every message to the kernel.
pub const NLM_F_REQUEST: u16 = 1;
/// Asks for an acknowledgement even on success.
pub const NLM_F_ACK: u16 = 4;
/// Set in the type of an attribute that holds others.
pub const NLA_F_NESTED: u32 = 0x8000;
/// No datagram of RSI is longer, not even an error that quotes a message.
pub const DATAGRAM_MAX: usize = 0x11000;

const HEADER_LEN: usize = 16;
const GENL_HEADER_LEN: usize = 4;
const ATTRIBUTE_HEADER_LEN: usize = 4;
const NLA_TYPE_MASK: u16 = 0x3fff;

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
        self.0.resize(self.0.len().next_multiple_of(4), 0);
        self
    }

    /// Appends a string attribute.
    pub fn put_str(self, kind: u32, text: &str) -> Builder {
        self.put(kind, &[text.as_bytes(), b"\0"].concat())
    }

    fn put_header(&mut self, kind: u32, len: usize) {
        let len = u16::try_from(ATTRIBUTE_HEADER_LEN + len).expect("an attribute is under 64 KiB");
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
        let padding = &[0; 3][..tail.len().wrapping_neg() % 4];
        let len = HEADER_LEN + head.len() + tail.len() + padding.len();
        let mut header = [0; HEADER_LEN];
        header[..4].copy_from_slice(&(len as u32).to_ne_bytes());
        header[4..6].copy_from_slice(&self.kind.to_ne_bytes());
        header[6..8].copy_from_slice(&self.flags.to_ne_bytes());
        header[8..12].copy_from_slice(&self.serial.to_ne_bytes());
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
        let (len, rest) = datagram.split_first_chunk()?;
        let (kind, rest) = rest.split_first_chunk()?;
        let (flags, rest) = rest.split_first_chunk()?;
        Some(Message {
            header: Header {
                kind: u16::from_ne_bytes(*kind),
                flags: u16::from_ne_bytes(*flags),
                serial: u32::from_ne_bytes(*rest.first_chunk()?),
            },
            payload: datagram.get(HEADER_LEN..u32::from_ne_bytes(*len) as usize)?,
        })
    }

    /// If this is an acknowledgement, its positive errno or 0.
    pub fn acknowledgement(&self) -> Option<i32> {
        let code = i32::from_ne_bytes(*self.payload.first_chunk()?);
        (self.header.kind == NLMSG_ERROR).then_some(code.wrapping_neg())
    }

    /// The command and the attributes of a generic netlink message.
    pub fn command(&self) -> Option<(u32, Attributes<'a>)> {
        let (header, attributes) = self.payload.split_first_chunk::<GENL_HEADER_LEN>()?;
        Some((header[0].into(), Attributes(attributes)))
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
        let (len, rest) = self.0.split_first_chunk()?;
        let len = usize::from(u16::from_ne_bytes(*len));
        let kind = u16::from_ne_bytes(*rest.first_chunk()?) & NLA_TYPE_MASK;
        let payload = self.0.get(ATTRIBUTE_HEADER_LEN..len)?;
        self.0 = self.0.get(len.next_multiple_of(4)..).unwrap_or_default();
        Some((kind.into(), payload))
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
