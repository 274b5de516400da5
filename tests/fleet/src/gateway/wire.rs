// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The guest's cable, as a device for smoltcp. QEMU puts a big-endian length before each frame.

use std::io::{self, Write};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::net::{recv, RecvFlags};
use smoltcp::phy::{self, DeviceCapabilities};

use crate::faults::{Faults, Lane};

pub struct Wire {
    pub guest: UnixStream,
    /// Nothing passes.
    pub cut: bool,
    unframed: Vec<u8>,
    from_guest: Lane,
    to_guest: Lane,
}

impl Wire {
    pub fn new(guest: UnixStream, faults: Faults) -> Self {
        let seed = !faults.seed;
        Self {
            guest,
            cut: false,
            unframed: Vec::new(),
            from_guest: Lane::new(faults),
            to_guest: Lane::new(Faults { seed, ..faults }),
        }
    }

    /// Takes what the guest has sent and gives it what is due. False once it has gone.
    pub fn exchange(&mut self) -> io::Result<bool> {
        let (now, mut buffer) = (Instant::now(), [0; 1 << 16]);
        match recv(&self.guest, &mut buffer, RecvFlags::DONTWAIT) {
            Ok((0, _)) | Err(Errno::CONNRESET) => return Ok(false),
            Ok((len, _)) => self.unframed.extend(&buffer[..len]),
            Err(Errno::AGAIN) => {}
            Err(errno) => return Err(errno.into()),
        }
        while let Some((len, rest)) = self.unframed.split_first_chunk() {
            let Some(frame) = rest
                .get(..u32::from_be_bytes(*len) as usize)
                .map(<[u8]>::to_vec)
            else {
                break;
            };
            self.unframed.drain(..4 + frame.len());
            if !self.cut {
                self.from_guest.push(now, frame);
            }
        }
        while let Some(frame) = self.to_guest.pop(now) {
            let framed = [&(frame.len() as u32).to_be_bytes()[..], &frame].concat();
            if !self.cut && self.guest.write_all(&framed).is_err() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn next_due(&self) -> Option<Duration> {
        let due = [&self.from_guest, &self.to_guest]
            .into_iter()
            .filter_map(Lane::next_due);
        due.min()
            .map(|due| due.saturating_duration_since(Instant::now()))
    }

    pub fn tally(&self) -> String {
        let both = |count: fn(&Lane) -> u64| count(&self.from_guest) + count(&self.to_guest);
        let [seen, dropped] = [both(|lane| lane.seen), both(|lane| lane.dropped)];
        format!(
            "{seen} packets, {dropped} dropped, {} corrupted",
            both(|lane| lane.corrupted)
        )
    }
}

pub struct Received(Vec<u8>);

impl phy::RxToken for Received {
    fn consume<R, F: FnOnce(&[u8]) -> R>(self, read: F) -> R {
        read(&self.0)
    }
}

impl phy::TxToken for &mut Lane {
    fn consume<R, F: FnOnce(&mut [u8]) -> R>(self, len: usize, fill: F) -> R {
        let mut frame = vec![0; len];
        let result = fill(&mut frame);
        self.push(Instant::now(), frame);
        result
    }
}

impl phy::Device for Wire {
    type RxToken<'a> = Received;
    type TxToken<'a> = &'a mut Lane;

    fn receive(&mut self, _: smoltcp::time::Instant) -> Option<(Received, &mut Lane)> {
        Some((
            Received(self.from_guest.pop(Instant::now())?),
            &mut self.to_guest,
        ))
    }

    fn transmit(&mut self, _: smoltcp::time::Instant) -> Option<&mut Lane> {
        Some(&mut self.to_guest)
    }

    fn capabilities(&self) -> DeviceCapabilities {
        let mut capabilities = DeviceCapabilities::default();
        capabilities.max_transmission_unit = 1514;
        capabilities
    }
}
