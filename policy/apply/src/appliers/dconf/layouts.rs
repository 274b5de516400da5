// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The keys from which settings of the desktop come: ours, adsys's, Samba's, ALT's and Windows'.

use lcs_data::Value;

use super::schemas::Schemas;
use super::variant::unquote;
use crate::appliers::layouts::{Adsys, Notice, WINDOWS_SYSTEM};
use crate::policy::{Input, Node, Policy, Setting, Source, Typed};

pub(super) const LOCKED: &str = r"Machine\Software\Policies\Linux\Dconf";
pub(super) const DEFAULTS: &str = r"Machine\Software\Policies\Linux\DconfDefaults";
pub(super) const LOGIN: &str = r"Machine\Software\Policies\Linux\DconfLogin";
const ADSYS: &str = r"Machine\Software\Policies\Ubuntu\dconf";
const ADSYS_LOGIN: &str = r"Machine\Software\Policies\Ubuntu\gdm\dconf";
const SAMBA: &str = r"Machine\GNOME Settings\Lock Down Settings";
const ALT: &str = r"Machine\Software\BaseALT\Policies\gsettings";
const ALT_LOCKS: &str = r"Machine\Software\BaseALT\Policies\GSettingsLocks";
const WINDOWS_DESKTOP: &str = r"Machine\Software\Policies\Microsoft\Windows\Control Panel\Desktop";

const IDLE_DELAY: &str = "org/gnome/desktop/session/idle-delay";
const LOCK: &str = "org/gnome/desktop/screensaver/lock-enabled";

/// Samba's switches that set one boolean, which is below `org/gnome`.
const SAMBA_SWITCHES: [(&str, &str, bool); 7] = [
    (
        "Disable Printing",
        "desktop/lockdown/disable-printing",
        true,
    ),
    (
        "Disable File Saving",
        "desktop/lockdown/disable-save-to-disk",
        true,
    ),
    (
        "Disable Command-Line Access",
        "desktop/lockdown/disable-command-line",
        true,
    ),
    (
        "Disable User Logout",
        "desktop/lockdown/disable-log-out",
        true,
    ),
    (
        "Disable User Switching",
        "desktop/lockdown/disable-user-switching",
        true,
    ),
    (
        "Disallow Login Using a Fingerprint",
        "login-screen/enable-fingerprint-authentication",
        false,
    ),
    (
        "Lock Down Enabled Extensions",
        "shell/development-tools",
        false,
    ),
];

/// Which database a setting is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Level {
    Locked,
    Default,
    Login,
}

/// A setting, before it has a type.
#[derive(Clone)]
pub(super) struct Entry {
    pub(super) level: Level,
    pub(super) path: String,
    /// With `None`, the key is locked at its default.
    pub(super) value: Result<Option<Value>, String>,
    /// The type to take if no schema has the key.
    pub(super) signature: Option<String>,
    pub(super) sources: Vec<Source>,
}

impl Entry {
    fn new(level: Level, path: &str, value: Option<Value>, source: &Source) -> Self {
        Self {
            level,
            path: path.trim_start_matches('/').to_owned(),
            value: Ok(value),
            signature: None,
            sources: vec![source.clone()],
        }
    }

    /// What another system's setting comes to.
    fn mapped(path: &str, signature: &str, value: Value, source: &Source) -> Self {
        Self {
            signature: Some(signature.to_owned()),
            ..Self::new(Level::Locked, path, Some(value), source)
        }
    }
}

fn windows_inputs() -> [Input; 2] {
    let saver = [
        "ScreenSaveActive",
        "ScreenSaverIsSecure",
        "ScreenSaveTimeOut",
    ];
    [
        Input::values(WINDOWS_DESKTOP, &saver),
        Input::values(WINDOWS_SYSTEM, &["InactivityTimeoutSecs"]),
    ]
}

pub(super) fn inputs() -> Vec<Input> {
    let trees = [
        LOCKED,
        DEFAULTS,
        LOGIN,
        ADSYS,
        ADSYS_LOGIN,
        SAMBA,
        ALT,
        ALT_LOCKS,
    ];
    let trees = trees.into_iter().map(Input::tree);
    trees
        .chain(windows_inputs())
        .chain([Notice::input()])
        .collect()
}

pub(super) fn entries(policy: &Policy, schemas: &Schemas, release: &str) -> Vec<Entry> {
    let mut all = Vec::new();
    for (key, level) in [
        (LOCKED, Level::Locked),
        (DEFAULTS, Level::Default),
        (LOGIN, Level::Login),
    ] {
        for (folders, node) in policy.tree(key).walk() {
            for Setting {
                name,
                value,
                source,
            } in &node.values
            {
                let path = lcs_data::name::to_windows(&folders.join("/")) + "/" + name;
                all.push(Entry::new(level, &path, Some(value.clone()), source));
            }
        }
    }
    for (key, level) in [(ADSYS, Level::Locked), (ADSYS_LOGIN, Level::Login)] {
        for (path, node) in policy.tree(key).walk() {
            let setting = Adsys::of(node, release);
            all.extend(setting.map(|it| adsys(level, &path.join("/"), it, schemas)));
        }
    }
    samba(policy.tree(SAMBA), &mut all);
    alt(policy, schemas, &mut all);
    windows(policy, &mut all);
    all
}

fn adsys(level: Level, path: &str, setting: Adsys, schemas: &Schemas) -> Entry {
    let known = schemas.key(path).map(|it| &it.signature);
    let is_list = known
        .or(setting.signature.as_ref())
        .is_some_and(|it| it.len() == 2);
    let clean = |value: &Value| match is_list {
        true => Adsys::items(value).map(|items| {
            let items = items.iter().map(|it| unquote(it.trim_matches(['[', ']'])));
            Value::multi_sz(items.filter(|it| !it.is_empty()))
        }),
        false => value
            .items()
            .map(|lines| Value::sz(unquote(&lines.join("\n")))),
    };
    Entry {
        value: setting
            .value
            .filter(|_| !setting.disabled)
            .map(clean)
            .transpose(),
        signature: setting.signature,
        ..Entry::new(level, path, None, &setting.source)
    }
}

fn samba(top: &Node, all: &mut Vec<Entry>) {
    let switch = |name| top.value(name).filter(|it| it.value.truth() == Ok(true));
    let mut add = |path: &str, signature, value, source| {
        all.push(Entry::mapped(
            &format!("org/gnome/{path}"),
            signature,
            value,
            source,
        ));
    };
    for (name, path, truth) in SAMBA_SWITCHES {
        if let Some(setting) = switch(name) {
            add(path, "b", Value::dword(truth.into()), &setting.source);
        }
    }
    let lists = [
        (
            "Lock Down Enabled Extensions",
            "Enabled Extensions",
            "shell/enabled-extensions",
        ),
        (
            "Whitelisted Online Accounts",
            "Whitelisted Online Accounts",
            "online-accounts/whitelisted-providers",
        ),
    ];
    for (name, list, path) in lists {
        let (items, on) = (top.key(list).or(top.key(name)), switch(name));
        let source = items.map(|it| &it.source).or(on.map(|it| &it.source));
        let names = items.iter().flat_map(|it| &it.values).map(|it| &it.name);
        if let Some(source) = source.filter(|_| on.is_some()) {
            add(path, "as", Value::multi_sz(names), source);
        }
    }
    let detail = |name, value| {
        top.key(name)?
            .value(value)
            .filter(|_| switch(name).is_some())
    };
    if let Some(Setting { value, source, .. }) = detail("Compose Key", "Key Name") {
        let option = format!("compose:{}", compose_key(&value.text().unwrap_or_default()));
        add(
            "desktop/input-sources/xkb-options",
            "as",
            Value::multi_sz([option]),
            source,
        );
    }
    let dimming = "Dim Screen when User is Idle";
    if let Some(Setting { value, source, .. }) = detail(dimming, "Delay") {
        add("desktop/session/idle-delay", "u", value.clone(), source);
    }
    if let Some(Setting { value, source, .. }) = detail(dimming, "Dim Idle Brightness") {
        add(
            "settings-daemon/plugins/power/idle-dim",
            "b",
            Value::dword(1),
            source,
        );
        add(
            "settings-daemon/plugins/power/idle-brightness",
            "i",
            value.clone(),
            source,
        );
    }
    let locks = "Lock Down Specific Settings";
    for item in top
        .key(locks)
        .iter()
        .flat_map(|it| &it.values)
        .filter(|_| switch(locks).is_some())
    {
        all.push(Entry::new(Level::Locked, &item.name, None, &item.source));
    }
    if let Some(setting) = switch("Disable Repartitioning") {
        all.push(Entry {
            value: Err("it is a rule of polkit's, which no applier writes".into()),
            ..Entry::new(Level::Locked, &setting.name, None, &setting.source)
        });
    }
}

/// XKB's name for a key that Samba's template gives by its label.
fn compose_key(label: &str) -> &str {
    match label {
        "Right Alt" => "ralt",
        "Left Win" => "lwin",
        "3rd level of Left Win" => "lwin-altgr",
        "Right Win" => "rwin",
        "3rd level of Right Win" => "rwin-altgr",
        "Menu" => "menu",
        "3rd level of Menu" => "menu-altgr",
        "Left Ctrl" => "lctrl",
        "3rd level of Left Ctrl" => "lctrl-altgr",
        "Right Ctrl" => "rctrl",
        "3rd level of Right Ctrl" => "rctrl-altgr",
        "Caps Lock" => "caps",
        "3rd level of Caps Lock" => "caps-altgr",
        "The \"< >\" key" => "102",
        "3rd level of the \"< >\" key" => "102-altgr",
        "Pause" => "paus",
        "PrtSc" => "prsc",
        "Scroll Lock" => "sclk",
        other => other,
    }
}

fn alt(policy: &Policy, schemas: &Schemas, all: &mut Vec<Entry>) {
    let (values, locks) = (policy.tree(ALT), policy.tree(ALT_LOCKS));
    let path = |name: &str| {
        let (id, key) = name.rsplit_once('.').unwrap_or(("", name));
        format!("{}/{key}", schemas.folder(id))
    };
    let is_on = |it: &&Setting| it.value.truth() == Ok(true);
    for Setting {
        name,
        value,
        source,
    } in &values.values
    {
        let lock = locks.value(name).filter(is_on);
        let level = if lock.is_some() {
            Level::Locked
        } else {
            Level::Default
        };
        let mut entry = Entry::new(level, &path(name), Some(value.clone()), source);
        entry.sources.extend(lock.map(|it| it.source.clone()));
        all.push(entry);
    }
    for lock in locks
        .values
        .iter()
        .filter(is_on)
        .filter(|it| values.value(&it.name).is_none())
    {
        all.push(Entry::new(
            Level::Locked,
            &path(&lock.name),
            None,
            &lock.source,
        ));
    }
}

fn windows(policy: &Policy, all: &mut Vec<Entry>) {
    let [desktop, system] = windows_inputs().map(|input| policy.node(&input));
    let mut add = |path, signature, value: Option<u32>, setting: &Setting| {
        let value = value.map_or_else(|| setting.value.clone(), Value::dword);
        all.push(Entry::mapped(path, signature, value, &setting.source));
    };
    let active = desktop.value("ScreenSaveActive");
    if let Some(setting) = active {
        add(
            "org/gnome/desktop/screensaver/idle-activation-enabled",
            "b",
            None,
            setting,
        );
    }
    match (
        active.filter(|it| it.value.truth() == Ok(false)),
        desktop.value("ScreenSaveTimeOut"),
    ) {
        (Some(off), _) => add(IDLE_DELAY, "u", Some(0), off),
        (None, Some(timeout)) => add(IDLE_DELAY, "u", None, timeout),
        (None, None) => {}
    }
    if let Some(setting) = desktop.value("ScreenSaverIsSecure") {
        add(LOCK, "b", None, setting);
    }
    if let Some(limit) = system
        .values
        .first()
        .filter(|it| it.value.truth() != Ok(false))
    {
        add(IDLE_DELAY, "u", None, limit);
        add(LOCK, "b", Some(1), limit);
        add(
            "org/gnome/desktop/screensaver/lock-delay",
            "u",
            Some(0),
            limit,
        );
    }
    if let Some(Notice { sources, text }) = Notice::of(policy) {
        let text = text.map(|it| Some(Value::sz(it.trim_end())));
        let on = text.clone().map(|_| Some(Value::dword(1)));
        for (name, signature, value) in [("enable", "b", on), ("text", "s", text)] {
            all.push(Entry {
                level: Level::Login,
                path: format!("org/gnome/login-screen/banner-message-{name}"),
                value,
                signature: Some(signature.into()),
                sources: sources.clone(),
            });
        }
    }
}
