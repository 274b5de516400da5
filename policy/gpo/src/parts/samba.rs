// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The files `manifest.xml` that `samba-tool gpo manage` writes, as the keys of our appliers.

use std::collections::BTreeMap;

use lcs_data::{name, Value};
use lcs_formats::xml::{self, Node};
use lcs_formats::{quote, Problem};

use crate::item::{Change, Items};

const SSHD: &str = r"Machine\Software\Policies\Linux\Sshd";
const SUDOERS: &str = r"Machine\Software\Policies\Linux\Sudoers";
const BANNER: &str = r"Machine\Software\Policies\Linux\Banner";
const MESSAGES: &str = r"Machine\Software\Policies\Samba\Unix Settings\Messages";

/// The keywords whose lines sshd adds up.
const REPEATING: &str = "AcceptEnv AllowGroups AllowUsers DenyGroups DenyUsers HostCertificate \
                         HostKey ListenAddress Port Subsystem";

/// Reads the element `data` of one kind of manifest.
pub(crate) type Manifest = fn(Node, &mut Items) -> Result<(), Problem>;

pub(crate) fn read(bytes: &[u8], manifest: Manifest) -> Result<Items, Problem> {
    let text = xml::text(bytes)?;
    let document = xml::parse(&text)?;
    let mut items = Items::default();
    required(document.root_element(), "policysetting")?;
    for setting in xml::children(document.root_element(), "policysetting") {
        manifest(required(setting, "data")?, &mut items)?;
    }
    Ok(items)
}

fn required<'a, 'input>(
    node: Node<'a, 'input>,
    child: &'a str,
) -> Result<Node<'a, 'input>, Problem> {
    let cause = || format!("<{}> has no <{child}>", node.tag_name().name());
    xml::child(node, child).ok_or_else(|| xml::problem(node, cause()))
}

/// A comment may split the text of an element.
fn text(node: Node) -> String {
    node.children()
        .filter(Node::is_text)
        .filter_map(|it| it.text())
        .collect()
}

fn word(node: Node) -> Result<String, Problem> {
    match text(node).trim() {
        "" => Err(xml::problem(
            node,
            format!("<{}> is empty", node.tag_name().name()),
        )),
        word => Ok(word.to_owned()),
    }
}

pub(crate) fn sshd(data: Node, items: &mut Items) -> Result<(), Problem> {
    let (mut settings, mut in_match) = (BTreeMap::new(), false);
    let files = xml::children(data, "configfile");
    for section in files.flat_map(|it| xml::children(it, "configsection")) {
        let title = xml::child(section, "sectionname")
            .map(text)
            .unwrap_or_default();
        if !title.trim().is_empty() {
            items.left_out.push(format!(
                "the section {}, which Samba skips too",
                quote(&title)
            ));
            continue;
        }
        for pair in xml::children(section, "keyvaluepair") {
            let (keyword, arguments) = (
                word(required(pair, "key")?)?,
                word(required(pair, "value")?)?,
            );
            // What follows Match is for some logins only, and must not become a rule for all.
            in_match |= name::same(&keyword, "Match");
            if in_match {
                items.left_out.push(format!(
                    "{keyword} {arguments}: it is part of a Match block"
                ));
                continue;
            }
            let setting = settings
                .entry(name::fold(&keyword))
                .or_insert((keyword, Vec::new()));
            setting.1.push(arguments);
        }
    }
    for (keyword, lines) in settings.into_values() {
        let value = match &lines[..] {
            [line] => Value::sz(line),
            // `samba-tool` changes a setting by adding a line, and leaves the old one.
            [.., last] if !REPEATING.split(' ').any(|it| name::same(it, &keyword)) => {
                let (times, taken) = (lines.len(), quote(last));
                let warning =
                    format!("{keyword} is set {times} times; the last, {taken}, is taken");
                items.warnings.push(warning);
                Value::sz(last)
            }
            lines => Value::multi_sz(lines),
        };
        items.push(SSHD, Change::set(&keyword, value));
    }
    Ok(())
}

pub(crate) fn sudoers(data: Node, items: &mut Items) -> Result<(), Problem> {
    for (number, entry) in (1..).zip(xml::children(data, "sudoers_entry")) {
        let lists = xml::children(entry, "listelement");
        let principals = lists.flat_map(|it| xml::children(it, "principal"));
        let principal = |node: Node| match node.attribute("type") {
            Some("user") => word(node),
            Some("group") => Ok(format!("%{}", word(node)?.trim_start_matches('%'))),
            _ => Err(xml::problem(
                node,
                "a principal's type must be user or group",
            )),
        };
        let who = principals
            .map(principal)
            .collect::<Result<Vec<_>, _>>()?
            .join(",");
        let who = if who.is_empty() { "ALL" } else { &who };
        let (user, command) = (
            word(required(entry, "user")?)?,
            word(required(entry, "command")?)?,
        );
        let tag = xml::child(entry, "password").map_or(" NOPASSWD:", |_| "");
        let rule = format!("{who} ALL=({user}){tag} {command}");
        // The number keeps the order, and the rule keeps it from replacing one of another GPO.
        items.push(
            SUDOERS,
            Change::set(&format!("{number}-{rule}"), Value::sz(&rule)),
        );
    }
    Ok(())
}

pub(crate) fn motd(data: Node, items: &mut Items) -> Result<(), Problem> {
    let text = text(required(data, "text")?);
    items.push(BANNER, Change::set("Motd", Value::sz(&text)));
    Ok(())
}

pub(crate) fn issue(data: Node, items: &mut Items) -> Result<(), Problem> {
    let text = text(required(data, "text")?);
    // Only under Samba's key does the applier leave getty's commands, such as \l, as they are.
    let key = if text.contains('\\') {
        MESSAGES
    } else {
        BANNER
    };
    items.push(key, Change::set("Issue", Value::sz(&text)));
    Ok(())
}
