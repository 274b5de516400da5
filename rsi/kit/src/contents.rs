// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The records of replies, as a set that can be held against another.

use std::collections::BTreeSet;

use anyhow::{anyhow, ensure, Result};
use rsi_sdk::wire::{Item, Records};
use rsi_sdk::Body;

/// Records, in no order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Contents(BTreeSet<Vec<u8>>);

impl<'a> Extend<Item<'a>> for Contents {
    fn extend<I: IntoIterator<Item = Item<'a>>>(&mut self, items: I) {
        for item in items {
            let mut body = Body::default();
            body.push(item);
            self.0.insert(body.0);
        }
    }
}

impl<'a> FromIterator<Item<'a>> for Contents {
    fn from_iter<I: IntoIterator<Item = Item<'a>>>(items: I) -> Contents {
        let mut contents = Contents::default();
        contents.extend(items);
        contents
    }
}

impl Contents {
    /// The records.
    pub fn items(&self) -> impl Iterator<Item = Item<'_>> {
        self.0
            .iter()
            .flat_map(|record| parse(record).unwrap_or_default())
    }

    /// Fails with the first difference.
    pub fn must_equal(&self, expected: &Contents) -> Result<()> {
        let first = |what, of: &Contents, not_in: &Contents| {
            let record = of.0.difference(&not_in.0).next()?;
            let items = format!("{:?}", parse(record).unwrap_or_default());
            Some(format!("{what}: {items:.400}"))
        };
        let missing = first("missing", expected, self);
        let extra = first("unexpected", self, expected);
        let differences: Vec<_> = missing.into_iter().chain(extra).collect();
        ensure!(differences.is_empty(), "{}", differences.join("\n"));
        Ok(())
    }
}

/// The records of a reply that this version knows.
pub(crate) fn parse(body: &[u8]) -> Result<Vec<Item<'_>>> {
    let items = Records(body).filter_map(|record| record.and_then(Item::parse).transpose());
    items
        .collect::<Result<_, _>>()
        .map_err(|_| anyhow!("a record of the reply is malformed"))
}
