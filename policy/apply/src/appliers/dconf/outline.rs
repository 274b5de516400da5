// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The desktop's settings for a template: any by its path, and the usual ones by name.

use super::layouts::{DEFAULTS, LOCKED, LOGIN};
use crate::outline::{Outline, Takes};

/// The database, the path below `org/gnome`, what it takes, and the title.
const USUAL: [(&str, &str, Takes, &str); 8] = [
    (
        LOCKED,
        "desktop/screensaver/lock-enabled",
        Takes::Switch,
        "Lock the screen when it goes blank",
    ),
    (
        LOCKED,
        "desktop/screensaver/lock-delay",
        Takes::Number,
        "Seconds until a blank screen locks",
    ),
    (
        LOCKED,
        "desktop/session/idle-delay",
        Takes::Number,
        "Seconds until an idle screen goes blank",
    ),
    (
        LOCKED,
        "desktop/background/picture-uri",
        Takes::Text,
        "Address of the wallpaper",
    ),
    (
        LOCKED,
        "desktop/media-handling/automount",
        Takes::Switch,
        "Mount removable media automatically",
    ),
    (
        LOGIN,
        "login-screen/disable-user-list",
        Takes::Switch,
        "Hide the list of users at login",
    ),
    (
        LOGIN,
        "login-screen/banner-message-enable",
        Takes::Switch,
        "Show a message at login",
    ),
    (
        LOGIN,
        "login-screen/banner-message-text",
        Takes::Text,
        "Text of the message at login",
    ),
];

pub(super) fn all() -> Vec<Outline> {
    let any = [
        (LOCKED, "Locked", "Locked desktop settings"),
        (
            DEFAULTS,
            "Defaults",
            "Default desktop settings, which users may change",
        ),
        (LOGIN, "Login", "Settings of the login screen"),
    ];
    let about =
        "Each name is the path of a dconf key, such as org/gnome/desktop/interface/clock-format. \
        Its value is text without quotes, a number, true or false, or GVariant text for a list.";
    let mut all = Vec::new();
    for (key, name, title) in any {
        all.push(Outline {
            for_users: key != LOGIN,
            ..Outline::new(key, name, Takes::Pairs, title, about)
        });
    }
    for (database, path, takes, title) in USUAL {
        let (folder, name) = crate::root::split(path);
        let key = format!(r"{database}\org\gnome\{}", folder.replace('/', r"\"));
        let about = format!("Sets and locks GNOME's dconf key org/gnome/{path}.");
        all.push(Outline {
            for_users: database != LOGIN,
            ..Outline::new(&key, name, takes, title, &about)
        });
    }
    all
}
