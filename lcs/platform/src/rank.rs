// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The lock order.

/// A lock may be taken only while every lock already held has a lower rank.
///
/// `std/lock.rs` checks that in debug builds, and in the kernel each rank is a lockdep class.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    /// One transaction's log. The only lock that is held across a round trip.
    Transaction,
    /// One key fd's watch, generation counter and enumeration.
    Key,
    /// Which hives and sources are registered.
    Registration,
    /// The cache, the layer table and the hive table.
    State,
    /// The watches of one hive.
    Watches,
    /// The queues of the fds that share one watch.
    Queues,
    /// The events of one watch that are not in those queues yet.
    Inbox,
    /// One hive's source, commit in flight and waiting writers.
    Hive,
    /// One source's requests in flight.
    Source,
    /// A table under which no other lock is taken.
    Leaf,
    /// The turn to shrink the cache. Any allocation may take it, and its holder waits for nothing.
    Reclaim,
}

impl Rank {
    /// How many ranks there are.
    pub const COUNT: usize = Rank::Reclaim as usize + 1;
}
