// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Blind, seeded mutation, for the share that runs with the tests and needs no instrumented build.

use fastrand::Rng;

const EDGES: [u32; 8] = [0, 1, 4, 0x7f, 0xff, 0xffff, 0x7fff_ffff, u32::MAX];

/// One of `seeds`, changed in a few places.
pub fn mutated(rng: &mut Rng, seeds: &[Vec<u8>]) -> Vec<u8> {
    let mut input = seeds[rng.usize(..seeds.len())].clone();
    for _ in 0..rng.usize(1..4) {
        let start = rng.usize(..=input.len());
        let rest = input.len() - start;
        let (removed, added) = match rng.u32(..16) {
            0..4 => (
                1,
                vec![input.get(start).unwrap_or(&0) ^ (1 << rng.u32(..8))],
            ),
            4..6 => (1, vec![rng.u8(..)]),
            6..9 => {
                let width = 1 << rng.u32(..3);
                (
                    width,
                    EDGES[rng.usize(..EDGES.len())].to_le_bytes()[..width].to_vec(),
                )
            }
            9..11 => (rng.usize(1..9), Vec::new()),
            11..15 => {
                let donor = &seeds[rng.usize(..seeds.len())];
                let piece = donor
                    .iter()
                    .skip(rng.usize(..=donor.len()))
                    .take(rng.usize(1..33));
                (
                    if rng.bool() { piece.len() } else { 0 },
                    piece.copied().collect(),
                )
            }
            _ => (rest, Vec::new()),
        };
        input.splice(start..start + removed.min(rest), added);
    }
    input
}
