// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Policies that were written for adsys, Samba, ALT and Windows, and the desktop's types.

use lcs_apply::State;
use lcs_data::Value;

use crate::image::{Image, SSHD};

const KEYS: &str = "etc/dconf/db/lcs.d/00-lcs";
const LOCKS: &str = "etc/dconf/db/lcs.d/locks/00-lcs";
const LOGIN: &str = "etc/dconf/db/lcs_login.d/00-lcs";
const SUDOERS: &str = "etc/sudoers.d/lcs";

fn desktop() -> Image {
    let image = Image::new();
    image.add_schemas();
    image
}

#[test]
fn the_schema_gives_a_key_its_type_and_its_limits() {
    let (image, interface) = (desktop(), r"Linux\Dconf\org\gnome\desktop\interface");
    image.set(interface, "font-name", "it's");
    image.set(interface, "clock-format", "13h");
    image.set(interface, "text-scaling-factor", 2u32);
    image.set(interface, "font-nam", "a");
    image.set(r"Linux\Dconf\own\custom0", "binding", 7u32);
    image.apply();
    let keys = "[org/gnome/desktop/interface]\nfont-name='it\\'s'\ntext-scaling-factor=2.0\n[own/custom0]\nbinding='7'\n";
    assert_eq!(image.read(KEYS), keys);
    image.expect(
        "org/gnome/desktop/interface/clock-format",
        State::Rejected,
        "24h or 12h",
    );
    image.expect(
        "org/gnome/desktop/interface/font-nam",
        State::Ignored,
        "nearest is font-name",
    );
}

#[test]
fn adsys_sets_locks_and_overrides_for_a_release() {
    let image = desktop();
    image.write("etc/os-release", "ID=ubuntu\nVERSION_ID=\"24.04\"\n");
    let (apps, clock) = (
        r"Ubuntu\dconf\org\gnome\shell\favorite-apps",
        r"Ubuntu\gdm\dconf\org\gnome\desktop\interface\clock-format",
    );
    image.set(
        apps,
        "all",
        Value::multi_sz(["'a.desktop', b.desktop", "'c.desktop"]),
    );
    image.set(clock, "all", "24h");
    image.set(clock, "Override24.04", "true");
    image.set(clock, "24.04", "12h");
    image.set(
        r"Ubuntu\dconf\org\gnome\desktop\session\idle-delay",
        "metaValues",
        r#"{"all":{"meta":"u"}}"#,
    );
    image.apply();
    assert_eq!(
        image.read(KEYS),
        "[org/gnome/shell]\nfavorite-apps=['a.desktop', 'b.desktop', 'c.desktop']\n"
    );
    assert_eq!(
        image.read(LOCKS),
        "/org/gnome/desktop/session/idle-delay\n/org/gnome/shell/favorite-apps\n"
    );
    assert_eq!(
        image.read(LOGIN),
        "[org/gnome/desktop/interface]\nclock-format='12h'\n"
    );
    assert_eq!(
        image.read("etc/dconf/profile/gdm"),
        "user-db:user\nsystem-db:lcs_login\n"
    );
}

#[test]
fn adsys_administrators_reach_sudo_and_polkit() {
    let image = Image::new();
    image.set(
        r"Ubuntu\privilege\allow-local-admins",
        "basic",
        r#"{"DISABLED":{},"all":{}}"#,
    );
    image.set(
        r"Ubuntu\privilege\client-admins",
        "all",
        Value::multi_sz([r"lab\ann", "%it staff@lab,b;ob"]),
    );
    image.apply();
    let names =
        ["ann@lab", "%it staff@lab", "bob"].map(|it| format!("\"{it}\" ALL=(ALL:ALL) ALL\n"));
    assert_eq!(
        image.read(SUDOERS),
        format!(
            "%admin ALL=(ALL) !ALL\n%sudo ALL=(ALL:ALL) !ALL\n{}",
            names.concat()
        )
    );
    let rule = image.read("etc/polkit-1/rules.d/00-lcs.rules");
    assert!(
        rule.contains(r#"["unix-user:ann@lab","unix-group:it staff@lab","unix-user:bob"]"#),
        "{rule}"
    );
}

#[test]
fn sambas_rules_messages_and_switches_apply() {
    let image = desktop();
    image.import(
        "a1",
        r#"
        [registry.'Machine\Software\Policies\Samba\Unix Settings\Sudo Rights']
        "b ALL=ALL" = "b ALL=ALL"
        [registry.'Machine\Software\Policies\Samba\Unix Settings\Messages']
        issue = 'On \l'
        [registry.'Machine\GNOME Settings\Lock Down Settings']
        "Disable Printing" = 1
        "Disable User Logout" = 0
        "Lock Down Specific Settings" = 1
        [registry.'Machine\GNOME Settings\Lock Down Settings\Lock Down Specific Settings']
        "/system/proxy/port" = "/system/proxy/port"
    "#,
    );
    image.set(r"Linux\Sudoers", "10", "ten ALL=ALL");
    image.set(r"Linux\Sudoers", "9", "nine ALL=ALL");
    image.apply();
    assert_eq!(
        image.read(SUDOERS),
        "nine ALL=ALL\nten ALL=ALL\nb ALL=ALL\n"
    );
    assert_eq!(image.read("etc/issue.d/lcs.issue"), "On \\l\n");
    assert_eq!(
        image.read(KEYS),
        "[org/gnome/desktop/lockdown]\ndisable-printing=true\n"
    );
    assert_eq!(
        image.read(LOCKS),
        "/org/gnome/desktop/lockdown/disable-printing\n/system/proxy/port\n"
    );
}

const ALT: &str = r"
    [registry.'Machine\Software\BaseALT\Policies\Control']
    sshd-password-auth = 'disabled'
    sshd-permit-root-login = 'without_password'
    sshd-gssapi-auth = 'default'
    sshd-allow-groups = 'enabled'
    sshd-allow-groups-list = 'wheel,users'
    [registry.'Machine\Software\BaseALT\Policies\gsettings']
    'org.gnome.system.proxy.port' = 8
    'org.gnome.desktop.session.idle-delay' = 9
    [registry.'Machine\Software\BaseALT\Policies\GSettingsLocks']
    'org.gnome.desktop.session.idle-delay' = 1
    [registry.'Machine\Software\BaseALT\Policies\SystemdUnits']
    'cups.service' = 0
";

#[test]
fn alts_controls_gsettings_and_units_apply() {
    let image = desktop();
    image.import("alt1", ALT);
    image.apply();
    let sshd =
        "AllowGroups wheel users\nPasswordAuthentication no\nPermitRootLogin prohibit-password\n";
    assert_eq!(image.read(SSHD), sshd);
    assert_eq!(
        image.read(KEYS),
        "[org/gnome/desktop/session]\nidle-delay=uint32 9\n"
    );
    assert_eq!(
        image.read("etc/dconf/db/lcs_defaults.d/00-lcs"),
        "[system/proxy]\nport=8\n"
    );
    assert!(image.path("etc/systemd/system/cups.service").is_symlink());
}

#[test]
fn of_two_layouts_the_higher_layer_wins() {
    for (layer, password, delay) in [("own1", "no", 9), ("own3", "yes", 1)] {
        let image = desktop();
        image.import("alt2", ALT);
        image.import(layer, "[sshd]\nPasswordAuthentication = true\n[dconf.'org/gnome/desktop/session']\nidle-delay = 1");
        let findings = image.apply();
        assert!(image
            .read(SSHD)
            .contains(&format!("PasswordAuthentication {password}")));
        assert!(image.read(KEYS).ends_with(&format!("uint32 {delay}\n")));
        assert_eq!(
            findings
                .iter()
                .filter(|it| !it.outranked.is_empty())
                .count(),
            2
        );
    }
}

#[test]
fn windows_lock_notice_and_removable_storage_are_mapped() {
    let image = desktop();
    image.set(
        r"Microsoft\Windows\Control Panel\Desktop",
        "ScreenSaveTimeOut",
        "900",
    );
    image.set(
        r"Microsoft\Windows\Control Panel\Desktop",
        "ScreenSaverIsSecure",
        "1",
    );
    image.set(
        r"Microsoft\Windows\RemovableStorageDevices",
        "Deny_All",
        1u32,
    );
    image.set(r"Linux\Modprobe", "blacklist", "pcspkr");
    image.apply();
    let keys = "[org/gnome/desktop/screensaver]\nlock-enabled=true\n[org/gnome/desktop/session]\nidle-delay=uint32 900\n";
    assert_eq!(image.read(KEYS), keys);
    let modules = image.read("etc/modprobe.d/00-lcs.conf");
    assert!(
        modules.contains("install usb-storage /bin/false\n")
            && modules.contains("blacklist pcspkr\n")
    );

    image.import(
        "a1",
        r#"
        [registry.'Machine\Software\Microsoft\Windows\CurrentVersion\Policies\System']
        InactivityTimeoutSecs = 600
        legalnoticecaption = "Notice"
        legalnoticetext = "For LAB\\staff\r\nonly"
    "#,
    );
    image.apply();
    assert!(
        image.read(KEYS).contains("lock-delay=uint32 0\n")
            && image.read(KEYS).ends_with("uint32 600\n")
    );
    assert_eq!(
        image.read("etc/issue.d/lcs.issue"),
        "Notice\n\nFor LAB\\\\staff\nonly\n"
    );
    assert_eq!(
        image.read("etc/ssh/lcs-notice"),
        "Notice\n\nFor LAB\\staff\nonly\n"
    );
    assert_eq!(image.read(SSHD), "Banner /etc/ssh/lcs-notice\n");
    assert!(image
        .read(LOGIN)
        .contains(r"banner-message-text='Notice\n\nFor LAB\\staff\nonly'"));
}

#[test]
fn a_wrong_administrator_takes_sudo_from_nobody() {
    let image = Image::new();
    image.set(
        r"Ubuntu\privilege\allow-local-admins",
        "basic",
        r#"{"DISABLED":{}}"#,
    );
    image.set(r"Ubuntu\privilege\client-admins", "all", "\"b ob\"");
    image.apply();
    assert!(!image.path("etc").exists());
    image.set(r"Ubuntu\privilege\client-admins", "all", "\"b ob\",ann");
    image.apply();
    assert!(image
        .read(SUDOERS)
        .ends_with("!ALL\n\"ann\" ALL=(ALL:ALL) ALL\n"));
}
