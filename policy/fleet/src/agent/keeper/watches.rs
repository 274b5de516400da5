// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Hears of each commit to some hives.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_core::Stream;
use lcs_client::{Access, EventStream, Registry, Watch};
use lcs_objects::Result;

/// A registry in this process has no fd to wait on.
const POLLING: Duration = Duration::from_millis(500);

enum Source {
    Module(EventStream),
    Hosted(Watch),
}

impl Source {
    /// Says whether there was anything. A watch that has failed counts, so that it is looked into.
    fn drain(&mut self, context: &mut Context) -> bool {
        let mut next = || match self {
            Self::Hosted(watch) => watch.try_next().transpose(),
            Self::Module(stream) => match Pin::new(stream).poll_next(context) {
                Poll::Ready(event) => event,
                Poll::Pending => None,
            },
        };
        let first = next();
        while let Some(Ok(_)) = next() {}
        first.is_some()
    }
}

#[derive(Default)]
pub struct Watches(BTreeMap<String, Source>);

impl Watches {
    /// From now on, unless it is watched already.
    pub fn add(&mut self, registry: &Registry, hive: &str) -> Result {
        if !self.0.contains_key(hive) {
            let watch = registry.open(hive, Access::NOTIFY)?.watch_entries()?;
            let source = match watch.as_fd() {
                Some(_) => Source::Module(watch.into_stream()?),
                None => Source::Hosted(watch),
            };
            self.0.insert(hive.to_owned(), source);
        }
        Ok(())
    }

    /// Ends once there has been a commit since it last ended.
    pub async fn commit(&mut self) {
        let is_hosted = self.0.values().any(|it| matches!(it, Source::Hosted(_)));
        loop {
            let event = poll_fn(|context| {
                match self
                    .0
                    .values_mut()
                    .fold(false, |any, it| it.drain(context) | any)
                {
                    true => Poll::Ready(()),
                    false => Poll::Pending,
                }
            });
            tokio::select! {
                () = event => return,
                () = tokio::time::sleep(POLLING), if is_hosted => {}
            }
        }
    }
}
