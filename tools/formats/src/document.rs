// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A file of any format as one sequence of steps, checked against the registry's limits.

use std::{fmt, sync::Arc};

use crate::problem::{quote, Problems};
use crate::{encoding, json, name, pol, reg, regf, CodePage, Position, Problem, ReadError, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Pol,
    Reg,
    Regf,
    Json,
}

impl Format {
    /// How much of a file [`Format::recognise`] looks at.
    pub const HEAD: usize = 16 << 10;

    pub fn recognise(bytes: &[u8]) -> Result<Self, Problem> {
        let head = &bytes[..bytes.len().min(Self::HEAD)];
        let text = encoding::peek(head);
        let start = |length| {
            let line = text.trim_start().lines().next().unwrap_or(&text);
            quote(&line.chars().take(length).collect::<String>())
        };
        let cause = match head {
            [b'P', b'R', b'e', b'g', ..] => return Ok(Self::Pol),
            [b'r', b'e', b'g', b'f', ..] => return Ok(Self::Regf),
            _ if text.trim_start().starts_with('{') => return Ok(Self::Json),
            _ if reg::has_header(&text) => return Ok(Self::Reg),
            [] => "the file is empty".to_owned(),
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => {
                "the file is in UTF-32; save it as UTF-8 or UTF-16".to_owned()
            }
            [0x1F, 0x8B, ..] | [b'P', b'K', 3, 4, ..] => {
                "the file is compressed; unpack it first".to_owned()
            }
            _ if head.starts_with(b"PEIOSREG") => {
                "the file is a backup; use regctl restore".to_owned()
            }
            _ if text.contains("[HKEY_") || text.contains("[-HKEY_") => format!(
                "a .reg file must start with the line \"{}\" or \"REGEDIT4\", not {}",
                reg::HEADER,
                start(80)
            ),
            _ if text.contains("\"keys\"") => {
                format!(
                    "JSON must start with {{ and has no comments, but this starts with {}",
                    start(16)
                )
            }
            _ => format!(
                "not a registry.pol, .reg, Windows hive or JSON file: it starts with {}",
                start(16)
            ),
        };
        Err(Position::Offset(0).problem(cause))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Pol => "pol",
            Self::Reg => "reg",
            Self::Regf => "regf",
            Self::Json => "json",
        })
    }
}

/// What a file may ask for. The first five are the registry's settings, with their defaults.
#[derive(Clone, Debug)]
pub struct Limits {
    pub key_depth: usize,
    pub key_name: usize,
    pub path: usize,
    pub value_name: usize,
    pub value_size: usize,
    pub file_size: usize,
    /// Keys and steps cost far more memory than the few bytes that can ask for them.
    pub keys: usize,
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

    pub(crate) fn check_value_name(&self, name: &str) -> Result<(), String> {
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

    pub(crate) fn check_value(&self, name: &str, value: &Value) -> Result<(), String> {
        self.check_value_name(name)?;
        within(
            "a value",
            value.bytes.len(),
            "bytes",
            self.value_size,
            "MaxValueSize",
        )
    }
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// For a text file with no byte-order mark, and for the hex strings of `REGEDIT4`.
    pub encoding: Option<CodePage>,
    /// Makes a faulty line of a `.reg` file a warning.
    pub skip_bad_lines: bool,
    /// Takes the descriptors of a Windows hive.
    pub security: bool,
    pub limits: Limits,
}

/// A change to a key's descriptor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Security {
    /// `**SecureKey` 1: SYSTEM and Administrators may do anything, and users may read.
    Locked,
    /// `**SecureKey` 0: the access that the hive's or the profile's root gives.
    Reset,
    /// Self-relative, as Windows stored it.
    Descriptor(Arc<[u8]>),
}

/// One thing that a file says. All but `Open` and `DeleteKey` act on the key opened last.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Opens `path`, creating what is missing. It starts `depth` keys down the path of the key
    /// opened last, so 0 is the file's root.
    Open {
        depth: usize,
        path: String,
    },
    Set {
        name: String,
        value: Value,
    },
    SetIfMissing {
        name: String,
        value: Value,
    },
    DeleteValue {
        name: String,
    },
    DeleteValues,
    /// Deletes a key and all below it. `path` starts at the file's root, which is then the open key.
    DeleteKey {
        path: String,
    },
    Secure(Security),
}

#[derive(Debug)]
pub struct Document {
    pub format: Format,
    /// The key that a JSON file says it goes under. Paths in a `.reg` file start with their hive.
    pub root: Option<String>,
    pub steps: Vec<Step>,
    pub warnings: Vec<Problem>,
}

/// Reads and checks a whole file, whose format is recognised by its content.
pub fn read(bytes: &[u8], options: &Options) -> Result<Document, ReadError> {
    let format = Format::recognise(bytes)?;
    let limit = options.limits.file_size;
    if bytes.len() > limit {
        let cause = format!("the file is larger than the limit of {limit} bytes");
        return Err(Position::Offset(limit).problem(cause).into());
    }
    let mut steps = Steps::new(&options.limits, bytes.len());
    let mut root = None;
    match format {
        Format::Pol => pol::read(bytes, &mut steps)?,
        Format::Reg => reg::read(bytes, options, &mut steps)?,
        Format::Regf => regf::read_steps(bytes, options, &mut steps)?,
        Format::Json => root = json::read(bytes, options, &mut steps)?,
    }
    let (steps, warnings) = (steps.list, steps.warnings.finish());
    Ok(Document {
        format,
        root,
        steps,
        warnings,
    })
}

/// Where a reader puts its steps. Each is checked on the way in; an error is the cause alone.
pub(crate) struct Steps<'a> {
    pub(crate) limits: &'a Limits,
    pub(crate) warnings: Problems,
    list: Vec<Step>,
    /// The path given last, and an upper bound on the keys that all paths so far have named.
    last_path: String,
    keys: usize,
    /// A list of subkeys to delete repeats its key's path for each, at two bytes apiece in the file.
    path_bytes_left: usize,
}

impl<'a> Steps<'a> {
    fn new(limits: &'a Limits, file_size: usize) -> Self {
        Self {
            limits,
            warnings: Problems::default(),
            list: Vec::new(),
            last_path: String::new(),
            keys: 0,
            path_bytes_left: (16 * file_size).clamp(16 << 20, 3 * file_size + (64 << 20)),
        }
    }

    /// Whether the file as a whole asks for too much, so that reading on is pointless.
    pub(crate) fn exhausted(&self) -> bool {
        self.keys > self.limits.keys || self.list.len() >= self.limits.steps
    }

    pub(crate) fn push(&mut self, step: Step) -> Result<(), String> {
        match &step {
            Step::Open { depth: 0, path } | Step::DeleteKey { path } => self.count_keys(path)?,
            Step::Open { .. } => self.keys += 1,
            Step::Set { name, value } | Step::SetIfMissing { name, value } => {
                self.limits.check_value(name, value)?;
            }
            Step::DeleteValue { name } => self.limits.check_value_name(name)?,
            Step::DeleteValues | Step::Secure(_) => {}
        }
        if self.exhausted() {
            let Limits { keys, steps, .. } = self.limits;
            return Err(format!(
                "the file has more than {keys} keys or {steps} steps; import it in parts"
            ));
        }
        self.list.push(step);
        Ok(())
    }

    pub(crate) fn open(&mut self, path: String) -> Result<(), String> {
        self.push(Step::Open { depth: 0, path })
    }

    fn count_keys(&mut self, path: &str) -> Result<(), String> {
        self.limits.check_path(path)?;
        let left = self.path_bytes_left.checked_sub(path.len());
        self.path_bytes_left =
            left.ok_or("the file's paths come to far more than its own size; import it in parts")?;
        let pairs = name::components(path).zip(name::components(&self.last_path));
        let shared = pairs.take_while(|(a, b)| a == b).count();
        self.keys += name::components(path).count() - shared;
        path.clone_into(&mut self.last_path);
        Ok(())
    }
}
