// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keys that others have defined, and that more than one applier reads: adsys's and Windows'.

use lcs_data::Value;
use serde_json::Value as Json;

use crate::policy::{Input, Node, Policy, Source, Typed};
use crate::root::Root;

pub(super) const ALT_CONTROL: &str = r"Machine\Software\BaseALT\Policies\Control";
pub(super) const WINDOWS_SYSTEM: &str =
    r"Machine\Software\Microsoft\Windows\CurrentVersion\Policies\System";

/// One setting in adsys's layout, which takes a whole key.
pub(super) struct Adsys<'a> {
    pub(super) source: Source,
    /// The policy editor has it as Disabled.
    pub(super) disabled: bool,
    pub(super) value: Option<&'a Value>,
    /// Its GVariant type, if the key gives one.
    pub(super) signature: Option<String>,
}

impl<'a> Adsys<'a> {
    /// `release` chooses among the values that are meant for one release of Ubuntu.
    pub(super) fn of(node: &'a Node, release: &str) -> Option<Self> {
        let meta = node.value("metaValues").or(node.value("basic"));
        let overriding = node.value(&format!("Override{release}"));
        let name = match overriding.is_some_and(|it| it.value.truth() == Ok(true)) {
            true => release,
            false => "all",
        };
        let data = node.value(name);
        let text = meta.and_then(|it| it.value.text().ok()).unwrap_or_default();
        let json: Json = serde_json::from_str(&text).unwrap_or_default();
        let dataless = node.value("basic").is_some();
        Some(Self {
            source: Source {
                name: None,
                ..data.or(meta)?.source.clone()
            },
            disabled: json.get("DISABLED").is_some() || data.is_none() && !dataless,
            value: data.map(|it| &it.value),
            signature: json[name]["meta"].as_str().map(str::to_owned),
        })
    }

    /// The items of a list, which commas separate as well as lines.
    pub(super) fn items(value: &Value) -> Result<Vec<String>, String> {
        let text = value.items()?.join(",");
        let items = text.split([',', '\n']).map(str::trim);
        Ok(items
            .filter(|it| !it.is_empty())
            .map(str::to_owned)
            .collect())
    }
}

/// The release of Ubuntu, or nothing on any other system.
pub(super) fn ubuntu_release(root: &Root) -> String {
    let text = root
        .read("/etc/os-release")
        .ok()
        .flatten()
        .unwrap_or_default();
    let field = |name| text.lines().find_map(|line| line.strip_prefix(name));
    let release = field("VERSION_ID=").filter(|_| field("ID=") == Some("ubuntu"));
    release.unwrap_or_default().trim_matches('"').to_owned()
}

/// Windows' message for people who are about to log on.
pub(super) struct Notice {
    pub(super) sources: Vec<Source>,
    /// The caption, and then the text.
    pub(super) text: Result<String, String>,
}

impl Notice {
    const NAMES: [&'static str; 2] = ["LegalNoticeCaption", "LegalNoticeText"];

    pub(super) fn input() -> Input {
        Input::values(WINDOWS_SYSTEM, &Self::NAMES)
    }

    /// As on Windows, a caption alone shows nothing.
    pub(super) fn of(policy: &Policy) -> Option<Self> {
        let node = policy.node(&Self::input());
        let [caption, text] = Self::NAMES.map(|name| node.value(name));
        let text = text.filter(|it| message(&it.value).as_deref() != Ok(""))?;
        let parts = || caption.into_iter().chain([text]);
        let texts: Result<Vec<_>, _> = parts().map(|it| message(&it.value)).collect();
        Some(Self {
            sources: parts().map(|it| it.source.clone()).collect(),
            text: texts.map(|it| it.join("\n").trim_start().to_owned()),
        })
    }
}

/// Text for a terminal to show, with a line end after each line, and nothing that it would obey.
pub(super) fn message(value: &Value) -> Result<String, String> {
    let text = value.items()?.join("\n").replace("\r\n", "\n");
    if text.contains(|c| c != '\n' && crate::words::is_control(c)) {
        return Err("it has a control character".into());
    }
    Ok(match text.trim_end() {
        "" => String::new(),
        text => format!("{text}\n"),
    })
}
