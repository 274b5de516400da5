// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A key's descriptor by the names of users and groups, and who can do what there.

use kacs::{AccessMask, Ace, AceFlags, AceType, Control, Descriptor};
use lcs_client::{Access, Registry, SecurityParts};
use lcs_layers::accounts::{trustee, trustee_name, NAMED};
use lcs_layers::security::{self, descriptor_of, Amendment};
use lcs_layers::{Error, ErrorKind, Result};
use serde::Deserialize;
use serde_json::{json, Value as Json};

use crate::call::{key_path, Call};

/// Each right that a DACL can grant, in plain words.
const RIGHTS: [(AccessMask, &str); 10] = [
    (AccessMask::QUERY_VALUE, "Read values"),
    (AccessMask::ENUMERATE_SUB_KEYS, "List subkeys"),
    (AccessMask::NOTIFY, "Watch for changes"),
    (AccessMask::READ_CONTROL, "Read permissions"),
    (AccessMask::SET_VALUE, "Write values"),
    (AccessMask::CREATE_SUB_KEY, "Create subkeys"),
    (AccessMask::CREATE_LINK, "Create links"),
    (AccessMask::DELETE, "Delete the key"),
    (AccessMask::WRITE_DAC, "Change permissions"),
    (AccessMask::WRITE_OWNER, "Change the owner"),
];

/// The sets of rights that a form offers.
const LEVELS: [(AccessMask, &str); 4] = [
    (AccessMask::READ, "Read"),
    (AccessMask::READ.union(AccessMask::WRITE), "Read and write"),
    (
        AccessMask::SET_VALUE.union(AccessMask::CREATE_SUB_KEY),
        "Write",
    ),
    (AccessMask::ALL_ACCESS, "Full control"),
];

#[derive(Deserialize)]
pub struct Asked {
    key: String,
    /// Empty for the caller.
    #[serde(default)]
    user: String,
}

pub fn show(call: &Call, Asked { key, .. }: Asked) -> Result<Json> {
    let key = call
        .registry()?
        .open(&key_path(&key)?, Access::READ_CONTROL)?;
    let descriptor = descriptor_of(&key, !SecurityParts::SACL)?;
    Ok(descriptor_json(&descriptor))
}

fn descriptor_json(descriptor: &Descriptor<Vec<u8>>) -> Json {
    let level =
        |(rights, title): &(AccessMask, &str)| json!({"rights": rights.bits(), "title": title});
    json!({
        "owner": descriptor.owner().map(trustee_name),
        "rules": descriptor.dacl().map(|aces| aces.map(rule_json).collect::<Json>()),
        "isProtected": descriptor.control().contains(Control::DACL_PROTECTED),
        "sddl": NAMED.print(descriptor),
        "seen": hex::encode(descriptor.as_bytes()),
        "levels": LEVELS.iter().map(level).collect::<Json>(),
    })
}

fn rule_json(ace: Ace) -> Json {
    let mask = ace.mask.mapped();
    let rights = match LEVELS.iter().find(|it| it.0 == mask) {
        Some(level) => vec![level.1],
        None => (RIGHTS
            .iter()
            .filter(|it| mask.contains(it.0))
            .map(|it| it.1))
        .collect(),
    };
    let has = |flag| ace.flags.contains(flag);
    json!({
        "who": ace.sid.map(trustee_name),
        "effect": match ace.kind {
            AceType::ALLOW => "Allow".to_owned(),
            AceType::DENY => "Deny".to_owned(),
            _ => NAMED.print_ace(&ace),
        },
        "rights": rights.join(", "),
        "reach": match (has(AceFlags::INHERIT_ONLY), has(AceFlags::CONTAINER_INHERIT)) {
            (true, _) => "Subkeys only",
            (false, true) => "This key and subkeys",
            (false, false) => "This key only",
        },
        "isInherited": has(AceFlags::INHERITED),
    })
}

pub fn access(call: &Call, Asked { key, user }: Asked) -> Result<Json> {
    let key = call
        .registry()?
        .open(&key_path(&key)?, Access::READ_CONTROL)?;
    let user = Some(user.trim()).filter(|it| !it.is_empty());
    let right = |(right, title): &(AccessMask, &str)| -> Result<Json> {
        let verdict = security::check(&key, user, *right)?;
        let reason = verdict.decisions.last().map(|it| &it.reason);
        Ok(json!({"title": title, "isGranted": verdict.granted.is_some(), "reason": reason}))
    };
    Ok(json!({"rights": RIGHTS.iter().map(right).collect::<Result<Json>>()?}))
}

#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
enum Action {
    Add {
        who: String,
        allow: bool,
        rights: u32,
        inheritable: bool,
    },
    Remove {
        position: usize,
    },
    Owner {
        who: String,
    },
    Replace {
        sddl: String,
    },
}

impl Action {
    fn amendment(&self) -> Result<Amendment> {
        Ok(match self {
            Self::Add {
                who,
                allow,
                rights,
                inheritable,
            } => Amendment::Add {
                trustee: trustee(who)?,
                allow: *allow,
                rights: (AccessMask::requested(*rights))
                    .ok_or_else(|| Error::invalid("those are no rights on a key"))?,
                inheritable: *inheritable,
            },
            Self::Remove { position } => Amendment::Remove(*position),
            Self::Owner { who } => Amendment::Owner(trustee(who)?),
            Self::Replace { sddl } => {
                Amendment::Replace(NAMED.parse(sddl.trim()).map_err(Error::invalid)?)
            }
        })
    }
}

#[derive(Deserialize)]
pub struct Change {
    key: String,
    /// The descriptor that the form was opened on.
    seen: String,
    recursive: bool,
    #[serde(flatten)]
    action: Action,
}

pub fn change(call: &Call, asked: Change) -> Result<Json> {
    let (path, seen) = (key_path(&asked.key)?, hex::decode(&asked.seen));
    let seen = seen.map_err(Error::usage)?;
    let amendment = asked.action.amendment().inspect_err(|error| {
        call.detail("fields", json!({"id": "data", "message": error.message}));
    })?;
    let work =
        |registry: &Registry| amendment.commit(registry, &path, &seen, asked.recursive, call);
    if !call.is_preview {
        return Ok(json!({"keys": call.change(work)?.0}));
    }
    let registry = call.registry()?;
    let what_if = registry.what_if()?;
    let changed = registry.in_transaction(&what_if);
    let (keys, descriptor) = work(&changed)?;
    let lost = own_rights(registry, &path)? - own_rights(&changed, &path)?;
    let lost = RIGHTS.iter().filter(|it| lost.bits() & it.0.bits() != 0);
    let lost: Json = lost.map(|it| it.1).collect();
    Ok(json!({"permissions": descriptor_json(&descriptor), "keys": keys, "lost": lost}))
}

fn own_rights(registry: &Registry, path: &str) -> Result<Access> {
    let key = registry.open(path, Access::MAXIMUM_ALLOWED);
    match key.map_err(Error::from) {
        Err(error) if error.kind == ErrorKind::Denied => Ok(Access::empty()),
        key => Ok(key?.identity()?.granted),
    }
}
