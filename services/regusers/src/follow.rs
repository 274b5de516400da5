// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A delivery after each change, and sleep in between.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::fs::{self, Permissions};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::time::{Duration, Instant};

use anyhow::{ensure, Context};
use lcs_client::token::Sid;
use lcs_client::{Access, EventKind, Filter, Registry, Watch};
use lcs_layers::users::{deliver, override_descriptors, NameService, Recipients, Stored, SOCKET};
use lcs_layers::Result;
use rustix::event::{poll, PollFd, PollFlags, Timespec};
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};

/// Lets `useradd` finish both files. It also bounds the work that any user can cause.
const SETTLING: Duration = Duration::from_millis(50);
/// Nothing tells that the module has come, or a hive for the first time.
const NO_ANSWER: Duration = Duration::from_millis(500);
const FIRST_RETRY: Duration = Duration::from_secs(1);
const LAST_RETRY: Duration = Duration::from_secs(300);

/// They exist only while there is policy for users.
struct Watches {
    /// On the key that has both the layers and their policy for users.
    policy: Watch,
    /// For new profiles, and for the descriptors in all of them.
    profiles: [Watch; 2],
}

#[derive(Default)]
struct Due {
    everybody: bool,
    /// Everybody, if the policy has changed.
    comparison: bool,
    uids: BTreeSet<u32>,
}

pub struct Follower {
    accounts: OwnedFd,
    announcements: UnixDatagram,
    watches: Option<Watches>,
    /// What was delivered last.
    policy: Vec<Stored>,
    due: Due,
    /// After a fault: when to try again, and how long that wait is.
    retry: Option<(Instant, Duration)>,
    /// Each is logged when it is new.
    complaints: BTreeSet<String>,
}

fn listen() -> anyhow::Result<UnixDatagram> {
    let is_taken = UnixDatagram::unbound()?.connect(SOCKET).is_ok();
    ensure!(!is_taken, "regusers is running already");
    // If this fails, so does the next call.
    let _ = fs::remove_file(SOCKET);
    let socket = UnixDatagram::bind(SOCKET);
    let socket = socket.with_context(|| format!("cannot listen at {SOCKET}, which takes root"))?;
    fs::set_permissions(SOCKET, Permissions::from_mode(0o666))?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

impl Follower {
    pub fn new() -> anyhow::Result<Self> {
        let accounts = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?;
        inotify::add_watch(
            &accounts,
            "/etc",
            WatchFlags::CLOSE_WRITE | WatchFlags::MOVED_TO,
        )?;
        Ok(Self {
            accounts,
            announcements: listen()?,
            watches: None,
            policy: Vec::new(),
            due: Due::default(),
            retry: Some((Instant::now(), FIRST_RETRY)),
            complaints: BTreeSet::new(),
        })
    }

    /// Has the first round now, if there is no policy. Any other may have to wait for a directory.
    pub fn start(&mut self) {
        let policy = Registry::connect().map(|registry| Stored::all(&registry));
        if matches!(policy, Ok(Ok(all)) if all.is_empty()) {
            // After a failure the retry is still due.
            let _ = self.serve_everybody();
        }
    }

    /// Returns only if it cannot wait for events.
    pub fn run(mut self) -> anyhow::Result<Infallible> {
        loop {
            self.wait()?;
            if let Err(error) = self.round() {
                // An open key would keep the module from being unloaded.
                self.watches = None;
                self.complain([error.message].into());
                self.retry = Some((Instant::now() + NO_ANSWER, FIRST_RETRY));
            }
        }
    }

    fn round(&mut self) -> Result {
        self.take_events()?;
        let (due, registry) = (std::mem::take(&mut self.due), Registry::connect()?);
        if due.everybody || due.comparison && !Stored::same(&Stored::all(&registry)?, &self.policy)
        {
            return self.serve_everybody();
        }
        if !due.uids.is_empty() {
            let uids = Vec::from_iter(due.uids);
            let done = deliver(&registry, &NameService, Recipients::Only(&uids))?;
            if !done.faults.is_empty() {
                (self.retry).get_or_insert((Instant::now() + FIRST_RETRY, FIRST_RETRY));
            }
            let faults = done.faults.into_iter().map(|it| it.message);
            self.complain(faults.chain(self.complaints.clone()).collect());
        }
        Ok(())
    }

    fn serve_everybody(&mut self) -> Result {
        let registry = Registry::connect()?;
        let open = |path| registry.open(path, Access::NOTIFY);
        self.watches = None;
        if !Stored::all(&registry)?.is_empty() {
            let _guard = override_descriptors(&registry)?;
            let policy = open(r"Machine\System")?.watch_entries()?;
            let profiles = [
                open("Users")?.watch(Filter::SUBKEYS)?,
                open("Users")?.watch_subtree(Filter::SECURITY)?,
            ];
            self.watches = Some(Watches { policy, profiles });
        }
        let done = deliver(&registry, &NameService, Recipients::All)?;
        let wait = self
            .retry
            .map_or(FIRST_RETRY, |it| LAST_RETRY.min(it.1 * 2));
        self.retry = (!done.faults.is_empty()).then(|| (Instant::now() + wait, wait));
        if done.policy.is_empty() != self.watches.is_none() {
            self.retry = Some((Instant::now(), FIRST_RETRY));
        }
        self.complain(done.faults.into_iter().map(|it| it.message).collect());
        self.policy = done.policy;
        Ok(())
    }

    fn take_events(&mut self) -> Result {
        let Some(Watches { policy, profiles }) = &mut self.watches else {
            return Ok(());
        };
        for watch in profiles.iter_mut().chain([policy]) {
            while let Some(event) = watch.try_next()? {
                let path = if event.path.is_empty() {
                    &event.name
                } else {
                    &event.path
                };
                let profile = path.split('\\').next().and_then(|it| it.parse().ok());
                match event.kind {
                    EventKind::Overflow | EventKind::KeyDeleted => self.due.everybody = true,
                    EventKind::EntriesChanged => self.due.comparison = true,
                    _ => (self.due.uids).extend(profile.and_then(|it: Sid| it.view().uid())),
                }
            }
        }
        Ok(())
    }

    fn complain(&mut self, complaints: BTreeSet<String>) {
        (complaints.difference(&self.complaints)).for_each(|it| log::warn!("{it}"));
        self.complaints = complaints;
    }

    fn wait(&mut self) -> std::io::Result<()> {
        loop {
            let watches =
                (self.watches.iter()).flat_map(|it| it.profiles.iter().chain([&it.policy]));
            let fds = [self.accounts.as_fd(), self.announcements.as_fd()].into_iter();
            let fds = fds.chain(watches.filter_map(Watch::as_fd));
            let mut fds = Vec::from_iter(fds.map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN)));
            let left = self
                .retry
                .map(|it| it.0.saturating_duration_since(Instant::now()));
            let left = left.and_then(|it| Timespec::try_from(it).ok());
            match poll(&mut fds, left.as_ref()) {
                Err(rustix::io::Errno::INTR) => continue,
                other => other?,
            };
            let has_events = fds[1..].iter().any(|fd| !fd.revents().is_empty());
            std::thread::sleep(SETTLING);
            // A sender who never stops must not keep us here.
            let announced = (0..1000).take_while(|_| self.announcements.recv(&mut []).is_ok());
            self.due.comparison |= announced.count() > 0;
            self.due.everybody |= self.have_accounts_changed() && !self.policy.is_empty();
            self.due.everybody |= self.retry.is_some_and(|it| it.0 <= Instant::now());
            if has_events || self.due.comparison || self.due.everybody {
                return Ok(());
            }
        }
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
