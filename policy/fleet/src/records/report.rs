// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What each machine says of itself. It is JSON, to which later programs add members.

use std::fmt;

use lcs_objects::codec::Tag;
use lcs_objects::{Error, Principal, Result, Signer};
use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;
const TAG: &Tag = b"lcs-report-v1\0\0\0";
/// What stands for the last `}` of a report that is signed, around 128 hex digits.
const SIGNATURE: [&str; 2] = [",\"signature\":\"", "\"}"];

/// However much junk there is among the heads, a report stays small.
const MAX_REFUSALS: usize = 64;
const MAX_PROBLEMS: usize = 8;
const MAX_TEXT: usize = 300;

fn clip(text: &str) -> String {
    text.chars().take(MAX_TEXT).collect()
}

fn is_default<T: Default + PartialEq>(it: &T) -> bool {
    *it == T::default()
}

/// A layer for which the machine has accepted a head.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Running {
    pub layer: String,
    /// Of that head.
    pub counter: u64,
    /// Of what is in force; absent once the layer is removed.
    pub version: Option<u64>,
    pub hash: Option<String>,
    /// Why the head's conditions do not hold.
    #[serde(default, skip_serializing_if = "is_default")]
    pub left_out: Option<String>,
    /// The worst few.
    #[serde(default, skip_serializing_if = "is_default")]
    pub problems: Vec<Problem>,
    /// How many more there are.
    #[serde(default, skip_serializing_if = "is_default")]
    pub more: usize,
    /// It was checked after its stage's time had passed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub soaked: bool,
}

impl Running {
    pub(crate) fn with(self, mut problems: Vec<Problem>) -> Self {
        problems.sort();
        let more = problems.len().saturating_sub(MAX_PROBLEMS);
        problems.truncate(MAX_PROBLEMS);
        Self {
            problems,
            more,
            ..self
        }
    }
}

/// The worst first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Trouble {
    /// A program does not obey a setting, or the layer cannot be repaired.
    Drifted,
    /// The layer was changed, and stays so while repair is paused.
    Edited,
    /// One of the machine's own layers wins over a setting.
    Overridden,
    /// The machine has sealed a newer version.
    Ahead,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Problem {
    pub state: Trouble,
    /// Absent if it is about the whole layer.
    pub setting: Option<String>,
    pub cause: String,
}

impl Problem {
    pub fn new(state: Trouble, setting: Option<&str>, cause: &str) -> Self {
        Self {
            state,
            setting: setting.map(clip),
            cause: clip(cause),
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.setting.iter().try_for_each(|it| write!(f, "{it}: "))?;
        f.write_str(&self.cause)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Refusal {
    pub layer: String,
    pub reason: String,
    /// Of the head, if that is genuine and the cause lies with it, and not with etcd.
    #[serde(default, skip_serializing_if = "is_default")]
    pub counter: Option<u64>,
}

impl Refusal {
    pub fn new(layer: &str, reason: &str) -> Self {
        Self {
            layer: clip(layer),
            reason: clip(reason),
            counter: None,
        }
    }
}

/// What ties a signed report to one place and moment.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Signed {
    /// Its key in etcd.
    pub place: String,
    /// Grows with each report.
    pub serial: u64,
    /// How often that key has been written, by etcd's count. Putting the report again adds to it.
    pub writes: i64,
}

/// One machine's state in one group.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    pub(crate) format: u32,
    /// Unix seconds when it was sent, by the machine's clock.
    pub time: u64,
    pub layers: Vec<Running>,
    pub refused: Vec<Refusal>,
    /// The next comes within so many seconds. A `regsync` that does not say so reports only changes,
    /// and knows no head with terms.
    #[serde(default, skip_serializing_if = "is_default")]
    pub interval: Option<u32>,
    /// Until then, in Unix seconds, the machine repairs nothing.
    #[serde(default, skip_serializing_if = "is_default")]
    pub paused_until: Option<u64>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub signed: Option<Signed>,
}

impl Report {
    pub fn to_bytes(mut self, key: Option<&Signer>) -> Result<Vec<u8>> {
        self.format = FORMAT;
        self.refused.truncate(MAX_REFUSALS);
        let text = serde_json::to_vec(&self).map_err(Error::invalid)?;
        let Some(key) = key else { return Ok(text) };
        let open = &text[..text.len() - 1];
        let signature = hex::encode(key.sign(&[TAG, open].concat())?);
        Ok([
            open,
            [SIGNATURE[0], &signature, SIGNATURE[1]].concat().as_bytes(),
        ]
        .concat())
    }

    /// Does not look at the signature.
    pub fn parse(text: &[u8]) -> Result<Report> {
        let report = serde_json::from_slice::<Report>(text).ok();
        let report = report.filter(|report| report.format == FORMAT);
        report.ok_or_else(|| Error::invalid("its report is damaged, or has a later format"))
    }

    /// Whether `key` has signed all of `text`.
    pub fn is_signed_by(text: &[u8], key: Principal) -> bool {
        let parts = || {
            let (rest, digits) = text
                .strip_suffix(SIGNATURE[1].as_bytes())?
                .split_last_chunk::<128>()?;
            let signature = hex::FromHex::from_hex(digits).ok()?;
            Some((rest.strip_suffix(SIGNATURE[0].as_bytes())?, signature))
        };
        parts().is_some_and(|(open, signature)| key.signed(&[TAG, open].concat(), &signature))
    }
}
