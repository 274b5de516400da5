// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The promise: policies as layers, in any order and with any of them deleted or disabled, equal the
//! others applied in order to a flat registry. The watches report just the difference.

mod flat;
mod stack;

use crate::machine::Machine;
use crate::settings::Cache;
use fastrand::Rng;
use flat::{Line, Policy};
use lcs_client::Access;
use stack::{Move, Outcome, Stack, NAMES};

const ORDERS: [[usize; 3]; 6] = [
    [0, 1, 2],
    [0, 2, 1],
    [1, 0, 2],
    [1, 2, 0],
    [2, 0, 1],
    [2, 1, 0],
];

/// Each thing that a file can do to a key or to its subkey. Its values are set to `data`.
fn small_policies(data: u32) -> Vec<Policy> {
    let of = |key: &str| {
        let key = || key.to_owned();
        [
            vec![Line::Create(key())],
            vec![Line::Set(key(), "v", data)],
            vec![Line::Soft(key(), "v", data)],
            vec![Line::DeleteValue(key(), "v")],
            vec![Line::DeleteValues(key())],
            vec![Line::DeleteKey(key())],
            vec![Line::DeleteKey(key()), Line::Set(key(), "w", data)],
        ]
    };
    ["a", r"a\b"].into_iter().flat_map(of).collect()
}

/// Every stack of up to three small policies, on an empty and on a full base: in each order of import
/// at different precedences, and at that of base. Gives their number.
pub fn exhaust(machine: &mut dyn Machine) -> Outcome<usize> {
    let policies = [1, 2, 3].map(small_policies);
    let count = policies[0].len();
    let full = vec![
        Line::Set("a".into(), "v", 0),
        Line::Set(r"a\b".into(), "v", 0),
    ];
    let rankings = ORDERS
        .map(|order| (order, 1))
        .into_iter()
        .chain([(ORDERS[0], 0)]);
    let choices = rankings.flat_map(|it| (0..count.pow(3)).map(move |choice| (it, choice)));
    let mut stacks = choices.flat_map(|it| [(it, Vec::new()), (it, full.clone())]);
    stacks.try_fold(0, |done, (((order, spacing), choice), base)| {
        machine.reset();
        let mut stack = Stack::new(machine.registry(), base, false)?;
        let import = |id: usize| {
            let policy = &policies[id][choice / count.pow(id as u32) % count];
            Move::Import(id, (id as u32 + 1) * spacing, policy.clone())
        };
        // The shorter stacks come on the way.
        order
            .into_iter()
            .try_for_each(|id| stack.make(import(id)))?;
        for id in order {
            let moves = [
                Move::Enable(id, false),
                Move::Enable(id, true),
                Move::Delete(id),
                import(id),
            ];
            moves.into_iter().try_for_each(|next| stack.make(next))?;
        }
        Ok(done + 1)
    })
}

fn random_policy(rng: &mut Rng) -> Policy {
    let line = |rng: &mut Rng| {
        // As a path, "a b" sorts between "a" and its subkeys.
        let names = (0..rng.usize(1..4)).map(|_| ["a", "a", "a b", "é"][rng.usize(..4)]);
        let key = Vec::from_iter(names).join("\\");
        let (name, data) = (NAMES[rng.usize(..NAMES.len())], rng.u32(..4));
        match rng.usize(..12) {
            0 => Line::Create(key),
            1..4 => Line::Set(key, name, data),
            4..7 => Line::Soft(key, name, data),
            7 => Line::DeleteValue(key, name),
            8 => Line::DeleteValues(key),
            _ => Line::DeleteKey(key),
        }
    };
    (0..rng.usize(1..8)).map(|_| line(rng)).collect()
}

/// So many stacks of up to six larger policies, which are also replaced, ranked anew and restored.
pub fn sample(machine: &mut dyn Machine, cache: Cache, seed: u64, count: u64) -> Outcome {
    for seed in seed..seed + count {
        machine.reset();
        let settings = machine
            .registry()
            .open(r"Machine\System\Registry", Access::WRITE)?;
        settings.set("CacheBytes", cache.bytes())?;
        let rng = &mut Rng::with_seed(seed);
        let mut stack = Stack::new(machine.registry(), random_policy(rng), true)?;
        let mut imported = Vec::<Policy>::new();
        for step in 0..16 {
            let (layers, id) = (stack.layers(), if step < 4 { step } else { rng.usize(..6) });
            let mut policy = random_policy(rng);
            if !imported.is_empty() && rng.usize(..4) == 0 {
                policy = imported[rng.usize(..imported.len())].clone();
            }
            imported.push(policy.clone());
            // A layer that is ranked anew among equals has no place in their order of import.
            let unused = (0..8).filter(|to| *to > 0 && !layers.values().any(|it| it == to));
            let unused = rng.choice(Vec::from_iter(unused)).unwrap_or_default();
            let next = match (layers.get(&id), rng.usize(..8)) {
                (None, _) => Move::Import(id, rng.u32(..4), policy),
                (Some(precedence), 0 | 1) => Move::Import(id, *precedence, policy),
                (_, 2 | 3) => Move::Enable(id, rng.usize(..3) == 0),
                (_, 4) => Move::Rank(id, unused),
                (_, 5) => Move::Restore,
                _ => Move::Delete(id),
            };
            (stack.make(next)).map_err(|cause| format!("{cause}\nin the stack of seed {seed}"))?;
        }
    }
    Ok(())
}
