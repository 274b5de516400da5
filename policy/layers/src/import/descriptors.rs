// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The descriptors that a file gives its keys.

use kacs::{AceType, Control, Descriptor};
use lcs_client::{Access, Key, SecurityParts};
use lcs_data::{name, Security};

use crate::{Error, Result};

pub fn apply(key: &Key, security: &Security) -> Result {
    let mut names = name::components(key.path());
    let hive = names.next().unwrap_or_default();
    let profile = names.next().filter(|_| name::same(hive, "Users"));
    let (parts, bytes) = match security {
        Security::Locked => (SecurityParts::DACL, locked(profile)?),
        Security::Reset => {
            let root = name::join(hive, profile.unwrap_or_default());
            let root = key.registry().open(&root, Access::READ_CONTROL)?;
            (SecurityParts::DACL, root.security(SecurityParts::DACL)?)
        }
        Security::Descriptor(bytes) => {
            let malformed = |why| {
                Error::invalid(format!(
                    "{}: its descriptor in the hive is faulty: {why}",
                    key.path()
                ))
            };
            (
                parts_of(&Descriptor::new_checked(&bytes[..]).map_err(malformed)?),
                bytes.to_vec(),
            )
        }
    };
    if parts.contains(SecurityParts::SACL) {
        // The right to the SACL is granted only to those who ask for it by name.
        key.open_link("", parts.to_write())?
            .set_security(parts, &bytes)?;
    } else if !parts.is_empty() {
        key.set_security(parts, &bytes)?;
    }
    Ok(())
}

/// Locking a key in a profile must not open it to other users.
fn locked(profile: Option<&str>) -> Result<Vec<u8>> {
    let parse = |readers| {
        sddl::Dialect::default().parse(&format!("D:P(A;CI;KA;;;SY)(A;CI;KA;;;BA){readers}"))
    };
    let readers = match profile.map(str::parse::<kacs::Sid>) {
        None => "(A;CI;KR;;;AU)".to_owned(),
        Some(Ok(user)) => format!("(A;CI;KR;;;{user})"),
        Some(Err(_)) => String::new(),
    };
    Ok(parse(readers)
        .map_err(Error::invalid)?
        .descriptor
        .into_inner())
}

fn parts_of(descriptor: &Descriptor<&[u8]>) -> SecurityParts {
    let mut parts = SecurityParts::empty();
    parts.set(SecurityParts::OWNER, descriptor.owner().is_some());
    parts.set(SecurityParts::GROUP, descriptor.group().is_some());
    parts.set(
        SecurityParts::DACL,
        descriptor.control().contains(Control::DACL_PRESENT),
    );
    for ace in descriptor.sacl().into_iter().flatten() {
        parts |= if ace.kind == AceType::LABEL {
            SecurityParts::LABEL
        } else {
            SecurityParts::SACL
        };
    }
    parts
}
