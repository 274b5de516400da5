// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The files in a folder.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use lcs_layers::Result;

use super::{check_size, failure, Content, Files, LARGEST_FILE, MOST_ENTRIES};

impl Files {
    /// Lists all that is below `top`. A symbolic link is followed if it stays inside.
    pub fn in_folder(top: &Path) -> Result<Self> {
        let mut files = Self::new(top.display());
        let top = top
            .canonicalize()
            .map_err(|it| failure(top.display(), it))?;
        let (mut folders, mut entries) = (vec![(String::new(), top.clone())], 0);
        while let Some((above, folder)) = folders.pop() {
            let place = files.place(&above);
            for entry in fs::read_dir(&folder).map_err(|it| failure(&place, it))? {
                let entry = entry.map_err(|it| failure(&place, it))?;
                entries += 1;
                if entries > MOST_ENTRIES {
                    return Err(files.too_many());
                }
                let path = format!("{above}{}", entry.file_name().to_string_lossy());
                files.names(&path)?;
                let failed = |error| failure(files.place(&path), error);
                let mut real = entry.path();
                if entry.file_type().map_err(failed)?.is_symlink() {
                    let broken = |it| files.fault(&path, format!("this link is broken: {it}"));
                    real = real.canonicalize().map_err(broken)?;
                    if !real.starts_with(&top) {
                        return Err(files.fault(&path, "this link leads outside the folder"));
                    } else if folder.starts_with(&real) {
                        return Err(files.fault(&path, "this link makes a loop"));
                    }
                }
                match real.is_dir() {
                    true => folders.push((path + "/", real)),
                    false => files.insert(&path, Content::Disk(real))?,
                }
            }
        }
        Ok(files)
    }
}

pub(super) fn read(path: &Path) -> io::Result<Vec<u8>> {
    // Opening a pipe would wait for ever.
    let found = path.metadata()?;
    if !found.is_file() {
        return Err(io::Error::other("it is not a regular file"));
    }
    check_size(found.len())?;
    let mut bytes = Vec::new();
    let mut input = fs::File::open(path)?.take(LARGEST_FILE + 1);
    check_size(input.read_to_end(&mut bytes)? as u64)?;
    Ok(bytes)
}
