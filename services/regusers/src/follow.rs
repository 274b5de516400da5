// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A delivery after each change, and sleep in between.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::time::{Duration, Instant};

use lcs_client::token::Sid;
use lcs_client::{Access, EventKind, Filter, Registry, Watch};
use lcs_layers::users::{deliver, override_descriptors, NameService, Recipients, Stored};
use lcs_layers::Result;
use rustix::event::{poll, PollFd, PollFlags, Timespec};
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

/// Lets `useradd` finish both files. It also bounds the cost of a user who fights over a DACL.
const SETTLING: Duration = Duration::from_millis(50);
/// Nothing tells that the module has come, or a hive for the first time.
const NO_ANSWER: Duration = Duration::from_millis(500);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(300);
/// It has both the layers and their policy for users.
const SYSTEM: &str = r"Machine\System";

pub struct Follower {
    accounts: OwnedFd,
    /// On `SYSTEM`. While there is policy for users, those on `Users` follow it.
    watches: Vec<Watch>,
    /// What was delivered last.
    policy: Vec<Stored>,
    everybody_is_due: bool,
    due: BTreeSet<u32>,
    /// After a fault: when to try again, and how long that wait is.
    retry: Option<(Instant, Duration)>,
    /// Each is logged when it is new.
    complaints: BTreeSet<String>,
}

impl Follower {
    pub fn new() -> std::io::Result<Self> {
        let accounts = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?;
        inotify::add_watch(
            &accounts,
            "/etc",
            WatchFlags::CLOSE_WRITE | WatchFlags::MOVED_TO,
        )?;
        Ok(Self {
            accounts,
            watches: Vec::new(),
            policy: Vec::new(),
            everybody_is_due: true,
            due: BTreeSet::new(),
            retry: None,
            complaints: BTreeSet::new(),
        })
    }

    /// Returns only if it cannot wait for events.
    pub fn run(mut self) -> anyhow::Result<Infallible> {
        loop {
            if let Err(error) = self.round() {
                // An open key would keep the module from being unloaded.
                self.watches.clear();
                self.complain(BTreeSet::from([error.message]));
                self.retry = Some((Instant::now() + NO_ANSWER, FIRST_RETRY));
            }
            self.wait()?;
        }
    }

    /// Without policy for users, it costs no writer anything.
    pub fn arm(&mut self) -> Result<Registry> {
        let registry = Registry::connect()?;
        let open = |path| registry.open(path, Access::NOTIFY);
        let mut watches = vec![open(SYSTEM)?.watch(Filter::SUBKEYS)?];
        self.policy = Stored::all(&registry)?;
        if !self.policy.is_empty() {
            let _guard = override_descriptors(&registry)?;
            watches = vec![
                open(SYSTEM)?.watch_entries()?,
                open("Users")?.watch(Filter::SUBKEYS)?,
                open("Users")?.watch_subtree(Filter::SECURITY)?,
            ];
        }
        self.watches = watches;
        Ok(registry)
    }

    fn round(&mut self) -> Result {
        self.take_events()?;
        let due = Vec::from_iter(std::mem::take(&mut self.due));
        if !self.everybody_is_due && !self.watches.is_empty() {
            if !due.is_empty() {
                let done = deliver(&Registry::connect()?, &NameService, Recipients::Only(&due))?;
                let faults = done.faults.into_iter().map(|it| it.message);
                self.complain(faults.chain(self.complaints.clone()).collect());
            }
            return Ok(());
        }
        let done = deliver(&self.arm()?, &NameService, Recipients::All)?;
        self.everybody_is_due = done.policy.is_empty() != self.policy.is_empty();
        let wait = self
            .retry
            .map_or(FIRST_RETRY, |it| LAST_RETRY.min(it.1 * 2));
        self.retry = (!done.faults.is_empty()).then(|| (Instant::now() + wait, wait));
        self.complain(done.faults.into_iter().map(|it| it.message).collect());
        self.policy = done.policy;
        Ok(())
    }

    fn take_events(&mut self) -> Result {
        let mut has_commits = false;
        for (index, watch) in self.watches.iter_mut().enumerate() {
            while let Some(event) = watch.try_next()? {
                let path = if event.path.is_empty() {
                    &event.name
                } else {
                    &event.path
                };
                let profile = path.split('\\').next().unwrap_or_default();
                match event.kind {
                    EventKind::Overflow | EventKind::KeyDeleted => self.everybody_is_due = true,
                    _ if index == 0 => has_commits = true,
                    _ => {
                        (self.due).extend(profile.parse().ok().and_then(|it: Sid| it.view().uid()))
                    }
                }
            }
        }
        if has_commits && !self.everybody_is_due {
            let policy = Stored::all(&Registry::connect()?)?;
            self.everybody_is_due = !Stored::same(&policy, &self.policy);
        }
        Ok(())
    }

    fn complain(&mut self, complaints: BTreeSet<String>) {
        (complaints.difference(&self.complaints)).for_each(|it| crate::warn(it));
        self.complaints = complaints;
    }

    fn wait(&mut self) -> std::io::Result<()> {
        while !self.everybody_is_due || self.watches.is_empty() {
            let keys = self.watches.iter().filter_map(Watch::as_fd);
            let fds = [self.accounts.as_fd()].into_iter().chain(keys);
            let mut fds = Vec::from_iter(fds.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)));
            let left = self
                .retry
                .map(|it| it.0.saturating_duration_since(Instant::now()));
            let ready = match poll(
                &mut fds,
                left.and_then(|it| Timespec::try_from(it).ok()).as_ref(),
            ) {
                Err(rustix::io::Errno::INTR) => continue,
                other => other?,
            };
            let is_ready = |fd: &PollFd| !fd.revents().is_empty();
            let has_events = fds[1..].iter().any(is_ready);
            let in_profiles = fds.iter().skip(2).any(is_ready);
            let has_edits = self.have_accounts_changed() && !self.policy.is_empty();
            if has_edits || in_profiles {
                std::thread::sleep(SETTLING);
            }
            self.everybody_is_due |= has_edits || ready == 0;
            if has_events || has_edits || ready == 0 {
                break;
            }
        }
        Ok(())
    }

    fn have_accounts_changed(&self) -> bool {
        let mut buffer = [MaybeUninit::uninit(); 4096];
        let mut reader = inotify::Reader::new(&self.accounts, &mut buffer);
        let mut changed = false;
        while let Ok(event) = reader.next() {
            // An event with no name says that others were lost.
            changed |= event
                .file_name()
                .is_none_or(|it| it == c"passwd" || it == c"group");
        }
        changed
    }
}
