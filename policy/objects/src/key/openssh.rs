// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keys in the files of `ssh-keygen -t ed25519`.

use std::fs::File;
use std::io::{Read, Write};
use std::path::Path;

use ssh_key::private::{Ed25519Keypair, Ed25519PrivateKey};
use ssh_key::public::Ed25519PublicKey;
use ssh_key::{LineEnding, PrivateKey, PublicKey};

use super::{Ask, Signer};
use crate::{Error, Principal, Result};

/// Far more than any key takes, and an end to `/dev/zero`.
const MAX_FILE: u64 = 1 << 16;

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE).read_to_end(&mut text))
        .map_err(|error| Error::file(path, error))?;
    Ok(text)
}

fn principal_of(key: &PublicKey, path: &Path) -> Result<Principal> {
    let principal = key
        .key_data()
        .ed25519()
        .and_then(|key| Principal::new(key.0));
    let cause = || format!("the key is {}, not ssh-ed25519", key.algorithm());
    principal.ok_or_else(|| Error::invalid(cause()).about(path.display()))
}

pub fn principal(path: &Path) -> Result<Principal> {
    let text = read(path)?;
    let key = PrivateKey::from_openssh(&text).map(PublicKey::from);
    let key = key.or_else(|_| PublicKey::from_openssh(String::from_utf8_lossy(&text).trim()));
    let key = key.map_err(|_| Error::invalid("not an OpenSSH key").about(path.display()))?;
    principal_of(&key, path)
}

pub fn open(path: &Path, ask: Ask) -> Result<Signer> {
    let name = path.display();
    let mut key = PrivateKey::from_openssh(read(path)?)
        .map_err(|_| Error::invalid("not an OpenSSH private key").about(&name))?;
    let principal = principal_of(key.public_key(), path)?;
    if key.is_encrypted() {
        let passphrase = std::env::var("LCS_KEY_PASSPHRASE").or_else(|_| {
            let way_out = format!("{name} needs a passphrase: set LCS_KEY_PASSPHRASE");
            ask(&format!("Passphrase of {name}")).ok_or_else(|| Error::denied(way_out))
        })?;
        let wrong = |_| Error::denied("wrong passphrase").about(&name);
        key = key.decrypt(passphrase).map_err(wrong)?;
    }
    let pair = key.key_data().ed25519();
    pair.map(|pair| Signer::from_seed(pair.private.as_ref()))
        .filter(|signer| signer.principal() == principal)
        .ok_or_else(|| Error::invalid("its two halves do not match").about(&name))
}

/// Writes the private key to `path`, for its owner alone, and the public key beside it.
pub fn create(path: &Path, seed: &[u8; 32]) -> Result<Signer> {
    let signer = Signer::from_seed(seed);
    let key = PrivateKey::from(Ed25519Keypair {
        public: Ed25519PublicKey(signer.principal().current_key_bytes()),
        private: Ed25519PrivateKey::from_bytes(seed),
    });
    let private = key.to_openssh(LineEnding::LF).map_err(Error::invalid)?;
    let public = key.public_key().to_openssh().map_err(Error::invalid)?;
    let mut beside = path.as_os_str().to_owned();
    beside.push(".pub");
    write_new(path, private.as_bytes(), 0o600)?;
    write_new(beside.as_ref(), (public + "\n").as_bytes(), 0o644).inspect_err(|_| {
        // Nothing has been signed with it, and the first error is the one to report.
        let _ = std::fs::remove_file(path);
    })?;
    Ok(signer)
}

fn write_new(path: &Path, bytes: &[u8], mode: u32) -> Result {
    use std::os::unix::fs::OpenOptionsExt;
    let file = File::options()
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(path);
    file.and_then(|mut file| file.write_all(bytes).and_then(|()| file.sync_all()))
        .map_err(|error| Error::file(path, error))
}
