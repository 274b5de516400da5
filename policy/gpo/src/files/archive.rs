// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The files in a zip. Nothing is unpacked to disk.

use std::fmt::{self, Display};
use std::io::{self, Cursor, Read};
use std::sync::Arc;

use lcs_layers::Result;
use zip::ZipArchive;

use super::{check_size, Content, Files, LARGEST_ZIP, MOST_ENTRIES};

/// What each record of a zip's directory starts with.
const RECORD: &[u8] = b"PK\x01\x02";

/// Whether a file that starts so is a zip.
pub fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

#[derive(Clone)]
pub(super) struct Member {
    archive: ZipArchive<Cursor<Arc<[u8]>>>,
    index: usize,
}

impl Files {
    /// Lists what a zip holds. Messages call it `origin`.
    pub fn in_zip(origin: impl Display, bytes: Vec<u8>) -> Result<Self> {
        let mut files = Self::new(origin);
        let too_large = format!("the zip holds more than the limit of {LARGEST_ZIP} bytes");
        if bytes.len() as u64 > LARGEST_ZIP {
            return Err(files.fault("", too_large));
        }
        // Counted first, since opening the archive takes memory for each.
        if bytes.windows(4).filter(|it| *it == RECORD).count() > MOST_ENTRIES {
            return Err(files.too_many());
        }
        let bytes = Arc::<[u8]>::from(bytes);
        let damaged = |error| format!("the zip is damaged or incomplete: {error}");
        let opened = ZipArchive::new(Cursor::new(bytes.clone()));
        let mut archive = opened.map_err(|it| files.fault("", damaged(it)))?;
        // Of two entries with one name, the archive shows only the later.
        let directory = bytes.get(archive.central_directory_start() as usize..);
        if count_records(directory.unwrap_or_default()) > archive.len() {
            return Err(files.fault("", "the zip has two files of the same name"));
        }
        let mut unpacked = 0u64;
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index);
            let entry = entry.map_err(|it| files.fault("", damaged(it)))?;
            let (path, is_link) = (entry.name().to_owned(), entry.is_symlink());
            unpacked = unpacked.saturating_add(entry.size());
            drop(entry);
            files.names(&path)?;
            if unpacked > LARGEST_ZIP {
                return Err(files.fault("", too_large));
            } else if is_link {
                return Err(files.fault(&path, "a zip may hold no symbolic link"));
            } else if !path.ends_with(['/', '\\']) {
                let archive = archive.clone();
                files.insert(&path, Content::Zipped(Member { archive, index }))?;
            }
        }
        Ok(files)
    }
}

/// A record has 46 bytes, and then three fields whose lengths are at 28, 30 and 32.
fn count_records(mut directory: &[u8]) -> usize {
    let mut count = 0;
    while let Some(fixed) = directory.get(..46).filter(|it| it.starts_with(RECORD)) {
        let length = |at: usize| usize::from(u16::from_le_bytes([fixed[at], fixed[at + 1]]));
        let end = 46 + length(28) + length(30) + length(32);
        directory = directory.get(end..).unwrap_or_default();
        count += 1;
    }
    count
}

impl Member {
    pub(super) fn read(&self) -> io::Result<Vec<u8>> {
        let mut archive = self.archive.clone();
        let refused = |it| io::Error::other(format!("{it}; unpack the zip, and name the folder"));
        let entry = archive.by_index(self.index).map_err(refused)?;
        let (size, mut bytes) = (entry.size(), Vec::new());
        check_size(size)?;
        let damaged =
            |cause: &dyn Display| io::Error::other(format!("the zip is damaged: {cause}"));
        let read = entry.take(size + 1).read_to_end(&mut bytes);
        if read.map_err(|it| damaged(&it))? as u64 != size {
            return Err(damaged(&"the file is not of the size that it states"));
        }
        Ok(bytes)
    }
}

impl fmt::Debug for Member {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "entry {} of a zip", self.index)
    }
}
