// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a head can ask of a machine, as in `release>=12` or `label!=kiosk,lab-*`.

use std::fmt;
use std::str::FromStr;

use lcs_objects::codec::require;
use lcs_objects::{Error, Result};
use wildmatch::WildMatch;

const FACTS: [&str; 5] = ["host", "distribution", "release", "architecture", "label"];
/// The longer first.
const OPERATORS: [&str; 4] = ["!=", ">=", "<", "="];
/// Debian's names for what the kernel reports.
const ARCHITECTURES: [(&str, &str); 2] = [("x86_64", "amd64"), ("aarch64", "arm64")];

/// What a machine is. A condition holds if any of a fact's values fits.
#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub host: Vec<String>,
    pub distribution: Vec<String>,
    pub release: Vec<String>,
    pub architecture: Vec<String>,
    pub label: Vec<String>,
}

impl Facts {
    /// This machine's, but for its labels.
    pub fn of_this_machine() -> Self {
        let read = |file| std::fs::read_to_string(file).ok();
        let text = read("/etc/os-release").or_else(|| read("/usr/lib/os-release"));
        let field = |name| {
            let values = text
                .iter()
                .flat_map(|it| it.lines())
                .filter_map(|it| it.strip_prefix(name));
            Vec::from_iter(values.map(|it: &str| it.trim().trim_matches(['"', '\'']).to_owned()))
        };
        let system = rustix::system::uname();
        let architecture = system.machine().to_string_lossy();
        let alias = ARCHITECTURES.iter().find(|it| it.0 == architecture);
        let architecture = [&architecture[..]].into_iter().chain(alias.map(|it| it.1));
        Self {
            host: vec![system.nodename().to_string_lossy().into_owned()],
            distribution: field("ID="),
            release: field("VERSION_ID="),
            architecture: architecture.map(str::to_owned).collect(),
            label: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    fact: usize,
    operator: &'static str,
    /// Patterns with commas between, or one release.
    wanted: String,
}

/// Without the zeroes at its end, so that 12 equals 12.0.
fn numbers(release: &str) -> Option<Vec<u32>> {
    let parts = release.split('.').map(|it| it.parse().ok());
    let mut numbers: Vec<u32> = parts.collect::<Option<_>>()?;
    numbers.truncate(
        numbers
            .iter()
            .rposition(|it| *it > 0)
            .map_or(0, |it| it + 1),
    );
    Some(numbers)
}

impl FromStr for Condition {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            require(text.len() <= 256, "it is longer than 256 bytes")?;
            let (fact, rest) = text.split_at(text.find(['!', '>', '<', '=']).unwrap_or(text.len()));
            let fact = FACTS
                .iter()
                .position(|it| it.eq_ignore_ascii_case(fact.trim()));
            let known =
                || Error::invalid(format!("it must start with one of: {}", FACTS.join(", ")));
            let fact = fact.ok_or_else(known)?;
            let mut splits = OPERATORS
                .iter()
                .filter_map(|it| Some((*it, rest.strip_prefix(it)?)));
            let expected = || Error::invalid("expected =, !=, >= or <");
            let (operator, wanted) = splits.next().ok_or_else(expected)?;
            let patterns = Vec::from_iter(wanted.split(',').map(str::trim));
            let is_sound = |it: &&str| !it.is_empty() && !it.contains(['=', '<', '>', '\0']);
            require(
                patterns.iter().all(is_sound),
                "expected values with commas between",
            )?;
            let wanted = patterns.join(",");
            let compares = FACTS[fact] == "release" && numbers(&wanted).is_some();
            let is_ordered = matches!(operator, ">=" | "<");
            require(
                compares || !is_ordered,
                ">= and < take a release, such as 22.04",
            )?;
            Ok(Self {
                fact,
                operator,
                wanted,
            })
        };
        parse().map_err(|error: Error| error.about(format!("the condition \"{text}\"")))
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", FACTS[self.fact], self.operator, self.wanted)
    }
}

impl Condition {
    /// Why it does not hold, if it does not.
    pub fn unmet(&self, facts: &Facts) -> Option<String> {
        let Facts {
            host,
            distribution,
            release,
            architecture,
            label,
        } = facts;
        let values = [host, distribution, release, architecture, label][self.fact];
        let fits = |value: &String| match (self.operator, numbers(value)) {
            (">=", own) => own.is_some() && own >= numbers(&self.wanted),
            ("<", own) => own.is_some() && own < numbers(&self.wanted),
            _ => (self.wanted.split(','))
                .any(|it| WildMatch::new_case_insensitive(it).matches(value)),
        };
        let has = match (FACTS[self.fact], values.join(", ")) {
            (fact, values) if values.is_empty() => format!("it has no {fact}"),
            (fact, values) => format!("its {fact} is {values}"),
        };
        let holds = values.iter().any(fits) != (self.operator == "!=");
        (!holds).then(|| format!("the layer is for {self}, and {has}"))
    }
}
