// SPDX-License-Identifier: GPL-2.0 OR MIT
//! One direction of a bad link. The nth frame's fate depends only on the seed and the frames so far.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use smoltcp::wire::{EthernetFrame, EthernetProtocol};

#[derive(Clone, Copy, clap::Args)]
pub struct Faults {
    #[arg(long, default_value_t = 1)]
    pub seed: u64,
    /// The share of packets that is dropped, in each direction
    #[arg(long, value_name = "PERCENT", default_value_t = 0)]
    pub loss: u8,
    /// The share of packets in which a bit is flipped
    #[arg(long, value_name = "PERCENT", default_value_t = 0)]
    pub corruption: u8,
    /// Each packet is held for up to this long, which also reorders them
    #[arg(long, value_name = "MS", default_value_t = 0)]
    pub delay: u32,
}

pub struct Lane {
    faults: Faults,
    random: fastrand::Rng,
    /// By when each is due, and then by arrival.
    frames: BTreeMap<(Instant, u64), Vec<u8>>,
    pub seen: u64,
    pub dropped: u64,
    pub corrupted: u64,
}

impl Lane {
    pub fn new(faults: Faults) -> Self {
        Self {
            faults,
            random: fastrand::Rng::with_seed(faults.seed),
            frames: BTreeMap::new(),
            seen: 0,
            dropped: 0,
            corrupted: 0,
        }
    }

    pub fn push(&mut self, now: Instant, mut frame: Vec<u8>) {
        self.seen += 1;
        if self.random.u8(..100) < self.faults.loss {
            self.dropped += 1;
            return;
        }
        if self.random.u8(..100) < self.faults.corruption {
            self.corrupt(&mut frame);
        }
        let delay = Duration::from_millis(self.random.u32(..=self.faults.delay).into());
        self.frames.insert((now + delay, self.seen), frame);
    }

    /// Only IP packets: a real link's frame check would catch the rest, and this one has none.
    fn corrupt(&mut self, frame: &mut [u8]) {
        let Ok(mut frame) = EthernetFrame::new_checked(frame) else {
            return;
        };
        if frame.ethertype() == EthernetProtocol::Ipv4 {
            if let Some(byte) = self.random.choice(frame.payload_mut()) {
                *byte ^= 1 << self.random.u8(..8);
                self.corrupted += 1;
            }
        }
    }

    pub fn next_due(&self) -> Option<Instant> {
        self.frames.keys().next().map(|(due, _)| *due)
    }

    pub fn pop(&mut self, now: Instant) -> Option<Vec<u8>> {
        let first = self
            .frames
            .first_entry()
            .filter(|first| first.key().0 <= now);
        first.map(|first| first.remove())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What comes out of 10,000 numbered IPv4 frames.
    fn survivors(seed: u64) -> (Lane, Vec<Vec<u8>>) {
        let mut lane = Lane::new(Faults {
            seed,
            loss: 10,
            corruption: 5,
            delay: 20,
        });
        let now = Instant::now();
        for number in 0..10_000u32 {
            lane.push(
                now,
                [&number.to_be_bytes()[..], &[0; 8], &[8, 0], &[0; 20]].concat(),
            );
        }
        let frames = std::iter::from_fn(|| lane.pop(now + Duration::from_millis(20))).collect();
        (lane, frames)
    }

    #[test]
    fn the_seed_decides_every_fault() {
        assert_eq!(survivors(1).1, survivors(1).1);
        assert_ne!(survivors(1).1, survivors(2).1);
    }

    #[test]
    fn faults_come_at_the_rates_asked_for() {
        let (lane, frames) = survivors(1);
        assert!((900..1100).contains(&lane.dropped) && (380..520).contains(&lane.corrupted));
        assert_eq!(frames.len() as u64, 10_000 - lane.dropped);
        let flipped = frames
            .iter()
            .flat_map(|frame| &frame[14..])
            .map(|byte| byte.count_ones());
        assert_eq!(u64::from(flipped.sum::<u32>()), lane.corrupted);
        assert!(!frames.is_sorted());
    }
}
