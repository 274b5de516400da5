// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The machine's own configuration of sshd, with its includes, as sshd reads it.

use lcs_layers::Result;

use super::keywords::canonical;
use super::FILE;
use crate::plan::Plan;
use crate::root::matches;

pub(super) const MAIN: &str = "/etc/ssh/sshd_config";
/// Where some distributions keep it until an administrator makes their own.
const VENDOR: &str = "/usr/etc/ssh/sshd_config";

/// A line of another file.
pub(super) struct Directive {
    pub(super) file: String,
    pub(super) keyword: String,
    pub(super) arguments: String,
    /// Those of the Match block that it is in.
    pub(super) criteria: Option<String>,
    /// It is read before our file. The first value is the one that counts.
    pub(super) earlier: bool,
}

pub(super) struct Config {
    pub(super) directives: Vec<Directive>,
    /// Whether our file is read, or would be if it were there.
    pub(super) includes_ours: bool,
    /// A copy of each file that includes others, by its name in the scratch folder. They name one
    /// another, and the candidate in the place of our file. The last is the main one.
    pub(super) copies: Vec<(String, String)>,
    scratch: String,
}

impl Config {
    pub(super) fn read(plan: &mut Plan, scratch: &str) -> Result<Self> {
        let mut config = Self {
            directives: Vec::new(),
            includes_ours: false,
            copies: Vec::new(),
            scratch: scratch.to_owned(),
        };
        let main = match (plan.consult(MAIN)?, plan.root.read(VENDOR)?) {
            (Some(text), _) => (MAIN, text),
            (None, Some(text)) => (VENDOR, text),
            (None, None) => (MAIN, "Include sshd_config.d/*.conf".to_owned()),
        };
        config.add(plan, main.0, &main.1, None, 0)?;
        Ok(config)
    }

    /// Returns the path by which the copies are to include this file.
    fn add(
        &mut self,
        plan: &mut Plan,
        file: &str,
        text: &str,
        mut criteria: Option<String>,
        depth: usize,
    ) -> Result<String> {
        let (mut copy, mut differs) = (String::new(), depth == 0);
        for line in text.lines() {
            let separator = |c: char| c.is_whitespace() || c == '=';
            let (keyword, rest) = line.trim().split_once(separator).unwrap_or_default();
            let rest = rest.trim_start_matches(separator);
            let arguments = rest.split(" #").next().unwrap_or(rest).trim();
            match &canonical(keyword)[..] {
                // sshd's own limit is the same, and a loop ends there.
                "include" if depth < 16 && self.copies.len() < 100 => {
                    for path in self.expand(plan, arguments) {
                        let name = if path == FILE {
                            self.includes_ours = true;
                            format!("{}candidate", self.scratch)
                        } else {
                            let text = plan.consult(&path)?.unwrap_or_default();
                            self.add(plan, &path, &text, criteria.clone(), depth + 1)?
                        };
                        copy += &format!("Include \"{name}\"\n");
                    }
                    differs = true;
                    continue;
                }
                "match" => criteria = Some(arguments.to_owned()),
                "" => {}
                keyword => self.directives.push(Directive {
                    file: file.to_owned(),
                    keyword: keyword.to_owned(),
                    arguments: arguments.to_owned(),
                    criteria: criteria.clone(),
                    earlier: !self.includes_ours,
                }),
            }
            copy.extend([line, "\n"]);
        }
        if !differs {
            return Ok(file.to_owned());
        }
        let name = format!("config-{}", self.copies.len());
        self.copies.push((name.clone(), copy));
        Ok(format!("{}{name}", self.scratch))
    }

    fn expand(&self, plan: &mut Plan, patterns: &str) -> Vec<String> {
        let mut all = Vec::new();
        for pattern in patterns.split_whitespace().map(|it| it.trim_matches('"')) {
            let pattern = match pattern.starts_with('/') {
                true => pattern.to_owned(),
                false => format!("/etc/ssh/{pattern}"),
            };
            let mut paths = plan.glob(&pattern);
            paths.extend(matches(&pattern, FILE).then(|| FILE.to_owned()));
            paths.sort();
            paths.dedup();
            all.extend(paths);
        }
        all
    }
}
