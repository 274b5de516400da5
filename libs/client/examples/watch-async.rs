// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Prints the changes below a key, from an async task.

use futures_lite::{future, StreamExt};
use lcs_client::{Access, Filter, Registry};

fn main() -> lcs_client::Result<()> {
    let path = std::env::args()
        .nth(1)
        .unwrap_or_else(|| "Machine".to_owned());
    let key = Registry::connect()?.open(&path, Access::NOTIFY)?;
    let mut events = key.watch_subtree(Filter::ALL)?.into_stream()?;
    println!("watching");
    // Any executor will do.
    future::block_on(async {
        while let Some(event) = events.try_next().await? {
            println!("{} {:?} {:?}", event.kind.name(), event.path, event.name);
        }
        Ok(())
    })
}
