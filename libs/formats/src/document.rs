// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A whole file of any format, read and checked.

use crate::step::Steps;
use crate::{json, pol, reg, regf, CodePage, Format, Limits, Position, Problem, ReadError, Step};

/// How to read a file.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// For a text file with no byte-order mark, and for the hex strings of `REGEDIT4`.
    pub encoding: Option<CodePage>,
    /// Makes a faulty line of a `.reg` file a warning.
    pub skip_bad_lines: bool,
    /// Takes the descriptors of a Windows hive.
    pub security: bool,
    /// What the file may ask for.
    pub limits: Limits,
}

/// What a file says.
#[derive(Debug)]
pub struct Document {
    /// As its content shows.
    pub format: Format,
    /// The key that a JSON file says it goes under. Paths in a `.reg` file start with their hive.
    pub root: Option<String>,
    /// In the order of the file.
    pub steps: Vec<Step>,
    /// What was odd, but could be read.
    pub warnings: Vec<Problem>,
}

/// Reads and checks a whole file, whose format is recognised by its content.
pub fn read(bytes: &[u8], options: &Options) -> Result<Document, ReadError> {
    read_with(bytes, options, false)
}

/// The same, for a file that is to go under a key of the caller's choice. A key in a `.reg` file
/// then needs no root of Windows'.
pub fn read_relative(bytes: &[u8], options: &Options) -> Result<Document, ReadError> {
    read_with(bytes, options, true)
}

fn read_with(bytes: &[u8], options: &Options, relative: bool) -> Result<Document, ReadError> {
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
        Format::Reg => reg::read(bytes, options, relative, &mut steps)?,
        Format::Regf => regf::read_steps(bytes, options, &mut steps)?,
        Format::Json => root = json::read(bytes, options, &mut steps)?,
    }
    let (steps, warnings) = steps.finish();
    Ok(Document {
        format,
        root,
        steps,
        warnings,
    })
}
