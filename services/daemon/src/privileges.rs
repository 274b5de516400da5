// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Giving up what the daemon does not need. Capabilities belong to a thread, so all of this
//! happens before there is a second one.

use std::fs;
use std::os::unix::fs::{lchown, MetadataExt};
use std::path::Path;

use anyhow::{Context, Result};
use nix::unistd::{geteuid, setgid, setgroups, setuid};
use rustix::thread::{
    capabilities, set_capabilities, set_keep_capabilities, set_no_new_privs, CapabilitySet,
    CapabilitySets,
};

/// Has root become the owner of `dir`, so that it opens no file that another user has planted.
pub fn become_owner(dir: &Path, runtime_dir: &Path) -> Result<()> {
    let owner = fs::metadata(dir)?;
    let (uid, gid) = (owner.uid(), owner.gid());
    if geteuid().is_root() && uid != 0 {
        // A directory that has other things in it is not ours to give away.
        if fs::read_dir(runtime_dir)?.next().is_none() {
            lchown(runtime_dir, Some(uid), Some(gid))?;
        }
        set_keep_capabilities(true)?;
        setgroups(&[])
            .and_then(|()| setgid(gid.into()))
            .and_then(|()| setuid(uid.into()))
            .with_context(|| format!("cannot become user {uid}, who owns {}", dir.display()))?;
    }
    Ok(())
}

/// Drops every capability but the one that registering needs.
pub fn keep_only_registering() -> Result<()> {
    keep_only(CapabilitySet::SYS_ADMIN)
}

/// Drops every capability, for good.
pub fn drop_all() -> Result<()> {
    set_no_new_privs(true)?;
    keep_only(CapabilitySet::empty())
}

fn keep_only(wanted: CapabilitySet) -> Result<()> {
    let kept = capabilities(None)?.permitted & wanted;
    let sets = CapabilitySets {
        effective: kept,
        permitted: kept,
        inheritable: CapabilitySet::empty(),
    };
    set_capabilities(None, sets).context("cannot drop capabilities")
}
