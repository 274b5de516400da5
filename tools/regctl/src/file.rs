// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The files named on a command line. One is replaced so that its readers see the old content or
//! the new, and never a part.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use lcs_apply::rewrite;

use crate::failure::{Failure, Result};

/// Whether `path` stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// The first `limit` bytes of a file or of standard input.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match is_standard(path) {
        true => io::stdin().take(limit).read_to_end(&mut bytes),
        false => File::open(path).and_then(|file| file.take(limit).read_to_end(&mut bytes)),
    }
    .map_err(|error| Failure::file(path, error))?;
    Ok(bytes)
}

/// See [`rewrite`].
pub fn replace(path: &Path, content: &[u8], mode: Option<u32>) -> Result<bool> {
    rewrite(path, content, mode).map_err(|error| Failure::file(path, error))
}
