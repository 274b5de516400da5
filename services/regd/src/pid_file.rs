// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The pid file. The daemon keeps it locked, so one that a crash left behind misleads nobody.

use std::fs::{self, File, OpenOptions};
use std::io::{read_to_string, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{bail, Context, Result};
use nix::sys::signal::{kill, Signal};
use nix::unistd::Pid;
use rustix::fs::{flock, FlockOperation};

const NAME: &str = "regd.pid";

/// A daemon that is on its way out gets three seconds to finish.
const ATTEMPTS: u32 = 150;
const PAUSE: Duration = Duration::from_millis(20);

/// Removes the file when it is dropped.
pub struct PidFile {
    path: PathBuf,
    _lock: File,
}

impl PidFile {
    pub fn create(runtime_dir: &Path) -> Result<PidFile> {
        let path = runtime_dir.join(NAME);
        let failed = || format!("cannot write {}", path.display());
        for _ in 0..ATTEMPTS {
            let mut options = OpenOptions::new();
            // Private, since whoever can open it can lock it.
            let options = options.write(true).create(true).truncate(false).mode(0o600);
            let mut file = options.open(&path).with_context(failed)?;
            let locked = flock(&file, FlockOperation::NonBlockingLockExclusive).is_ok();
            // Its last holder may have removed it between the open and the lock.
            if locked && rustix::fs::fstat(&file)?.st_nlink > 0 {
                let pid = format!("{}\n", std::process::id());
                file.set_len(0)
                    .and_then(|()| file.write_all(pid.as_bytes()))
                    .with_context(failed)?;
                return Ok(PidFile { path, _lock: file });
            }
            std::thread::sleep(PAUSE);
        }
        bail!(
            "a regd is already running (pid {}, in {}); a second one needs its own hives, --dir and --runtime-dir",
            fs::read_to_string(&path).unwrap_or_default().trim(),
            path.display()
        )
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// Ends the daemon of `runtime_dir` with `signal`, and waits until it has let go of its files.
pub fn stop(runtime_dir: &Path, signal: Signal) -> Result<()> {
    let path = runtime_dir.join(NAME);
    let shown = path.display();
    let file = match File::open(&path) {
        Ok(file) if flock(&file, FlockOperation::NonBlockingLockShared).is_err() => file,
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
            bail!("cannot open {shown}: {error}")
        }
        _ => bail!("no regd is running in {}", runtime_dir.display()),
    };
    let pid = read_to_string(&file)?.trim().parse();
    let pid = pid.ok().filter(|pid| *pid > 0);
    let pid = Pid::from_raw(pid.with_context(|| format!("{shown} holds no pid"))?);
    kill(pid, signal).with_context(|| format!("cannot signal regd (pid {pid})"))?;
    Ok(flock(&file, FlockOperation::LockShared)?)
}
