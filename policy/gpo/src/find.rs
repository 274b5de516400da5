// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Finds the GPOs among some files, and reads what a backup or `GPT.INI` says about each.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;

use lcs_data::name;
use lcs_formats::xml::{self, Node};
use lcs_layers::Result;

use crate::gpo::parts;
use crate::{Files, Gpo, Half};

/// Where a backup has the GPO's folder of SYSVOL.
const SYSVOL: &str = "DomainSysvol/GPO";

/// Each backup and each folder of SYSVOL, at any depth, by name and then by age. There is at least
/// one.
pub fn find(mut files: Files) -> Result<Vec<Gpo>> {
    files.undo_samba_backup();
    let has_zip = files.paths().any(|it| it.0.ends_with(".zip"));
    let (mut gpos, mut manifests) = (Vec::new(), HashMap::new());
    for (folder, is_backup) in folders(&files) {
        let inside = files.take_folder(&folder);
        // That of a GPO around it has taken them.
        if inside.paths().next().is_none() {
            continue;
        }
        let mut gpo = Gpo::new(&last_name(inside.origin()), inside);
        if is_backup {
            let manifest = match folder.rsplit_once('/') {
                Some((above, _)) => format!("{above}/manifest.xml"),
                None => "manifest.xml".to_owned(),
            };
            if !gpo.files.has("bkupInfo.xml") && !manifests.contains_key(&manifest) {
                manifests.insert(manifest.clone(), instances(&files, &manifest)?);
            }
            let listed = manifests
                .get(&manifest)
                .and_then(|it| it.get(&name::fold(&gpo.folder)));
            let own = instances(&gpo.files, "bkupInfo.xml")?.into_values().next();
            if let Some(Instance { name, guid, time }) = own.or(listed.cloned()) {
                (gpo.name, gpo.guid, gpo.time) = (name.unwrap_or(gpo.name), guid, time);
            }
            read_backup(&mut gpo)?;
        } else {
            read_ini(&mut gpo)?;
        }
        gpos.push(gpo);
    }
    if gpos.is_empty() {
        let error = files.fault("", "it holds no GPO backup and no GPO's folder of SYSVOL");
        return Err(error.hint(match has_zip {
            true => "it holds a zip, which is read only if you name it",
            false => {
                "a backup has Backup.xml, and a GPO in SYSVOL has GPT.INI beside Machine and User"
            }
        }));
    }
    gpos.sort_by_cached_key(|it| (name::fold(&it.name), it.time.clone()));
    Ok(gpos)
}

/// The folders that hold a GPO, the outer before the inner, and whether each is a backup.
fn folders(files: &Files) -> Vec<(String, bool)> {
    let mut signs = vec![
        ("backup.xml".to_owned(), true),
        ("bkupinfo.xml".to_owned(), true),
    ];
    let parts = Half::BOTH.into_iter().flat_map(parts).map(|it| it.0);
    for path in parts.chain(["gpt.ini".to_owned()]) {
        signs.push((format!("{}/{path}", name::fold(SYSVOL)), true));
        signs.push((path, false));
    }
    let mut found = BTreeMap::new();
    for (folded, path) in files.paths() {
        let sign = signs.iter().find_map(|(sign, is_backup)| {
            let above = folded.strip_suffix(sign)?;
            (above.is_empty() || above.ends_with('/')).then_some((above, *is_backup))
        });
        if let Some((above, is_backup)) = sign {
            let names: Vec<_> = path.split('/').take(above.matches('/').count()).collect();
            found.entry(above).or_insert((names.join("/"), false)).1 |= is_backup;
        }
    }
    found.into_values().collect()
}

/// The name of a folder, or of a zip without its ending.
fn last_name(origin: &str) -> String {
    let mut path = Path::new(origin).to_owned();
    if path.file_name().is_none() {
        path = path.canonicalize().unwrap_or(path);
    }
    if path
        .extension()
        .is_some_and(|it| it.eq_ignore_ascii_case("zip"))
    {
        path.set_extension("");
    }
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

/// Calls `read` with the root element of a file, if the file is there.
fn with_xml<T>(
    files: &Files,
    path: &str,
    read: impl FnOnce(Node) -> Result<T>,
) -> Result<Option<T>> {
    let Some(bytes) = files.read(path)? else {
        return Ok(None);
    };
    let text = xml::text(&bytes).map_err(|it| files.fault(path, it))?;
    let document = xml::parse(&text).map_err(|it| files.fault(path, it))?;
    read(document.root_element()).map(Some)
}

fn text_of(node: Node, child: &str) -> Option<String> {
    let text = xml::child(node, child)?.text()?.trim();
    (!text.is_empty()).then(|| text.to_owned())
}

#[derive(Clone)]
struct Instance {
    name: Option<String>,
    guid: Option<String>,
    time: Option<String>,
}

/// The backups that `bkupInfo.xml` or `manifest.xml` describes, by their folded IDs.
fn instances(files: &Files, path: &str) -> Result<BTreeMap<String, Instance>> {
    let instance = |node: Node| {
        let [id, name, guid, time] =
            ["ID", "GPODisplayName", "GPOGuid", "BackupTime"].map(|it| text_of(node, it));
        (
            name::fold(&id.unwrap_or_default()),
            Instance { name, guid, time },
        )
    };
    let all = with_xml(files, path, |root| {
        let nodes = root
            .descendants()
            .filter(|it| it.tag_name().name() == "BackupInst");
        Ok(nodes.map(instance).collect::<BTreeMap<_, _>>())
    });
    Ok(all?.unwrap_or_default())
}

/// Reads `Backup.xml`, and leaves the GPO with the files of SYSVOL alone.
fn read_backup(gpo: &mut Gpo) -> Result {
    const FILE: &str = "Backup.xml";
    let (files, warnings) = (&gpo.files, &mut gpo.warnings);
    let mut warn = |path: &str, text: &str| warnings.push(format!("{}: {text}", files.place(path)));
    let read = with_xml(files, FILE, |root| {
        if root.tag_name().name() != "GroupPolicyBackupScheme" {
            return Err(files.fault(FILE, "it does not describe the backup of a GPO"));
        }
        let attributes = root.descendants().flat_map(|it| it.attributes());
        let listed = attributes.filter(|it| it.name() == "Location");
        let listed: Vec<_> = listed.map(|it| it.value().replace('\\', "/")).collect();
        for (path, _) in Half::BOTH.into_iter().flat_map(parts) {
            let path = format!("{SYSVOL}/{path}");
            if !files.has(&path) && listed.iter().any(|it| name::same(it, &path)) {
                warn(&path, "Backup.xml lists this file, but the backup lacks it");
            }
        }
        let object = xml::child(root, "GroupPolicyObject");
        let Some(core) = object.and_then(|it| xml::child(it, "GroupPolicyCoreSettings")) else {
            return Ok(());
        };
        if text_of(core, "WMIFilter").is_some() {
            warn(
                FILE,
                "the GPO's WMI filter is not evaluated, so it applies to this machine",
            );
        }
        if text_of(core, "SecurityDescriptor").is_some_and(|it| is_filtered(&it)) {
            warn(
                FILE,
                "the GPO's security filtering is not followed; --users chooses the users",
            );
        }
        if let Some(flags) = text_of(core, "Options") {
            gpo.disabled = disabled(files, FILE, &flags)?;
        }
        if let Some(name) = text_of(core, "DisplayName") {
            gpo.name = name;
        }
        gpo.guid = text_of(core, "ID").or(gpo.guid.take());
        Ok(())
    })?;
    if read.is_none() {
        warn(
            FILE,
            "the backup lacks this file, so both halves are taken as enabled",
        );
    }
    // As it is spelled here, for messages.
    let start = name::fold(SYSVOL) + "/";
    let first = gpo.files.paths().find(|it| it.0.starts_with(&start));
    let folder: Vec<_> = first.map_or(SYSVOL, |it| it.1).split('/').take(2).collect();
    let sysvol = gpo.files.take_folder(&folder.join("/"));
    let others = gpo.files.paths().filter_map(|it| it.1.rsplit_once('/'));
    for folder in others.map(|it| it.0).collect::<BTreeSet<_>>() {
        let place = gpo.files.place(folder);
        gpo.warnings.push(format!(
            "{place}: it is outside the backup's {SYSVOL}, and is not read"
        ));
    }
    gpo.files = sysvol;
    Ok(())
}

/// Whether a descriptor, in hex, gives or denies the right "Apply Group Policy" to anybody but
/// Authenticated Users. In an ACE, the SID follows the right's GUID.
fn is_filtered(descriptor: &str) -> bool {
    const APPLY: &str = "8ffdacedb3ffd111b41d00a0c968f939";
    const AUTHENTICATED_USERS: &str = "01010000000000050b000000";
    let digits = descriptor
        .split_whitespace()
        .collect::<String>()
        .to_ascii_lowercase();
    let mut trustees = digits.split(APPLY).skip(1);
    trustees.any(|it| !it.starts_with(AUTHENTICATED_USERS))
}

fn disabled(files: &Files, path: &str, flags: &str) -> Result<Vec<Half>> {
    let cause = || format!("Options is {}, not a number", lcs_formats::quote(flags));
    let flags = flags.parse().map_err(|_| files.fault(path, cause()))?;
    Ok(Half::disabled_by(flags))
}

/// Only a local GPO has its flags here. A domain keeps them in its directory.
fn read_ini(gpo: &mut Gpo) -> Result {
    const FILE: &str = "GPT.INI";
    let bytes = gpo.files.read(FILE)?.unwrap_or_default();
    // Windows writes it in the code page of the machine, and it gives nothing but a name.
    let text = lcs_formats::text(&bytes, None).or(lcs_formats::text(&bytes, "cp1252".parse().ok()));
    let text = text.map_err(|it| gpo.files.fault(FILE, it))?;
    for (key, value) in text.split(['\r', '\n']).filter_map(|it| it.split_once('=')) {
        match (&key.trim().to_ascii_lowercase()[..], value.trim()) {
            // Windows leaves this in every GPO, whatever it is called later.
            (_, "") | ("displayname", "New Group Policy Object") => {}
            ("displayname", name) => gpo.name = name.into(),
            ("options", flags) => gpo.disabled = disabled(&gpo.files, FILE, flags)?,
            _ => {}
        }
    }
    Ok(())
}
