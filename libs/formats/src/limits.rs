// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The limits that every reader applies.

use crate::problem::quote;
use crate::{name, Value};

/// What a file may ask for. The first five are the registry's settings, with their defaults.
#[derive(Clone, Debug)]
pub struct Limits {
    /// `MaxKeyDepth`.
    pub key_depth: usize,
    /// `MaxPathComponentLength`.
    pub key_name: usize,
    /// `MaxTotalPathLength`.
    pub path: usize,
    /// `MaxValueNameLength`.
    pub value_name: usize,
    /// `MaxValueSize`.
    pub value_size: usize,
    /// In bytes.
    pub file_size: usize,
    /// Keys and steps cost far more memory than the few bytes that can ask for them.
    pub keys: usize,
    /// As `keys`.
    pub steps: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            key_depth: 512,
            key_name: 1024,
            path: 65_535,
            value_name: 49_149,
            value_size: 16 << 20,
            file_size: 1 << 30,
            keys: 2_000_000,
            steps: 10_000_000,
        }
    }
}

fn within(what: &str, size: usize, unit: &str, limit: usize, setting: &str) -> Result<(), String> {
    if size > limit {
        return Err(format!(
            "{what} of {size} {unit} is past the limit of {limit} ({setting})"
        ));
    }
    Ok(())
}

impl Limits {
    pub(crate) fn check_key_name(&self, name: &str) -> Result<(), String> {
        within(
            "a key name",
            name.len(),
            "bytes",
            self.key_name,
            "MaxPathComponentLength",
        )?;
        if name.contains('\0') {
            return Err(format!("the key name {} has a NUL in it", quote(name)));
        }
        Ok(())
    }

    pub(crate) fn check_extent(&self, depth: usize, length: usize) -> Result<(), String> {
        within("a depth", depth, "keys", self.key_depth, "MaxKeyDepth")?;
        within("a path", length, "bytes", self.path, "MaxTotalPathLength")
    }

    /// Checks a path that starts with a hive.
    pub fn check_path(&self, path: &str) -> Result<(), String> {
        self.check_extent(name::components(path).skip(1).count(), path.len())?;
        name::components(path).try_for_each(|name| self.check_key_name(name))
    }

    /// Checks a value's name.
    pub fn check_value_name(&self, name: &str) -> Result<(), String> {
        within(
            "a value name",
            name.len(),
            "bytes",
            self.value_name,
            "MaxValueNameLength",
        )?;
        if name.contains('\0') {
            return Err(format!("the value name {} has a NUL in it", quote(name)));
        }
        Ok(())
    }

    /// Checks a value's name and size.
    pub fn check_value(&self, name: &str, value: &Value) -> Result<(), String> {
        self.check_value_name(name)?;
        within(
            "a value",
            value.data.len(),
            "bytes",
            self.value_size,
            "MaxValueSize",
        )
    }
}
