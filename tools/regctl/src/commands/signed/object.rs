// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `object`: the store that objd keeps.

use std::path::{Path, PathBuf};

use lcs_layers::words::count;
use lcs_objects::{Deed, ErrorKind, Grant, Hash, Objd, Principal, Rights, MAX_CONTENT};
use serde_json::{json, Value as Json};

use super::{act_as, objd, Acl};
use crate::failure::{Failure, Result};
use crate::file;
use crate::session::Session;

/// Store, read and hand over signed objects
///
/// An object's address is the Blake3 hash of its content. Its owner and the principals in its ACL
/// may read it, and only its owner may delete it. Without --key you act as your own principal.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl object put report.txt --key my.key --read colleague.key.pub
  regctl object get HASH --key colleague.key
  regctl run --as my.key -- regctl object list")]
pub struct Object {
    #[command(subcommand)]
    action: Action,
    /// Act as, and sign with, this key: a file in OpenSSH's format, or a pkcs11: URI
    #[arg(long, short, global = true, value_name = "KEYFILE")]
    key: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Sign a file with --key, store it, and print its hash
    #[command(after_help = "Examples:\n  regctl object put report.txt --key my.key")]
    Put {
        /// The content; - is standard input
        file: PathBuf,
        /// The object that this one succeeds
        #[arg(long, value_name = "HASH")]
        parent: Option<Hash>,
        #[command(flatten)]
        acl: Acl,
    },
    /// Print an object's content
    #[command(after_help = "Examples:\n  regctl object get HASH --key my.key >report.txt")]
    Get {
        /// The object
        hash: Hash,
        /// Print the whole object as it is stored, signatures included
        #[arg(long)]
        signed: bool,
    },
    /// Show an object's author, owners, parent and ACL
    #[command(after_help = "Examples:\n  regctl object show HASH --key my.key")]
    Show {
        /// The object
        hash: Hash,
    },
    /// Print the hash of each object that you may read
    #[command(
        visible_alias = "ls",
        after_help = "Examples:\n  regctl object list --key my.key"
    )]
    List,
    /// Delete an object that you own
    #[command(after_help = "Examples:\n  regctl object delete HASH --key my.key")]
    Delete {
        /// The object
        hash: Hash,
    },
    /// Offer an object to a new owner, or accept such an offer
    ///
    /// The owner signs an offer, and hands the file over. Nothing changes until the new owner
    /// accepts it. The ACL stays, unless --read or --derive then gives another.
    #[command(after_help = "Examples:
  regctl object transfer HASH --key old.key --to new.key.pub -o offer
  regctl object transfer --accept offer --key new.key")]
    Transfer {
        /// The object to offer
        #[arg(required_unless_present = "accept", requires_all = ["to", "output"])]
        #[arg(conflicts_with_all = ["accept", "read", "derive"])]
        hash: Option<Hash>,
        /// The new owner: hex digits, or a key's file
        #[arg(long, value_name = "PRINCIPAL", conflicts_with = "accept")]
        to: Option<PathBuf>,
        /// Where the offer goes
        #[arg(long, short, value_name = "FILE", conflicts_with = "accept")]
        output: Option<PathBuf>,
        /// Countersign this offer, and become the owner
        #[arg(long, value_name = "FILE")]
        accept: Option<PathBuf>,
        #[command(flatten)]
        acl: Acl,
    },
    /// Check hashes and signatures; exit code 4 if one fails
    #[command(after_help = "Examples:\n  regctl object verify --key my.key")]
    Verify {
        /// The objects [default: all that you may read]
        #[arg(value_name = "HASH")]
        hashes: Vec<Hash>,
    },
}

/// Reads one byte more than an object holds, so that too much is refused and not cut.
fn read(path: &Path) -> Result<Vec<u8>> {
    file::read(path, MAX_CONTENT as u64 + 1)
}

impl Object {
    pub fn run(self, session: &Session) -> Result {
        let (out, key) = (&session.out, self.key.as_deref());
        let signer = || {
            let key = key.ok_or_else(|| Failure::usage("signing needs --key KEYFILE"))?;
            Ok::<_, Failure>(lcs_objects::Signer::open_asking(key, super::ask)?)
        };
        match self.action {
            Action::Put { file, parent, acl } => {
                let key = signer()?;
                let object = lcs_objects::Object::sign(read(&file)?, parent, &acl.grants()?, &key)?;
                let new = act_as(session, &key)?.put(&object)?;
                if !new {
                    out.warn("that content was there already, and keeps its author, owner and ACL");
                }
                match out.json {
                    true => out.json(&json!({"hash": object.hash().to_string(), "new": new})),
                    false => out.line(object.hash()),
                }
            }
            Action::Get { hash, signed } => {
                let object = objd(session, key)?.get(hash)?;
                let whole = signed.then(|| object.to_bytes());
                let bytes = whole.as_deref().unwrap_or(object.content());
                if out.json {
                    out.json(&json!({"hash": hash.to_string(), "hex": hex::encode(bytes)}))
                } else {
                    out.content(bytes)
                }
            }
            Action::Show { hash } => show(session, &objd(session, key)?.deed(hash)?),
            Action::List => {
                let hashes = objd(session, key)?.list()?;
                match out.json {
                    true => out.json(&Json::from_iter(hashes.iter().map(Hash::to_string))),
                    false => hashes.iter().try_for_each(|hash| out.line(hash)),
                }
            }
            Action::Delete { hash } => {
                objd(session, key)?.delete(hash)?;
                out.done(json!({"hash": hash.to_string()}))
            }
            Action::Transfer {
                hash: Some(hash),
                to: Some(to),
                output: Some(output),
                ..
            } => {
                let (key, to) = (signer()?, Principal::named(&to)?);
                let offer = act_as(session, &key)?.deed(hash)?.offer(to, &key)?;
                std::fs::write(&output, offer).map_err(|error| Failure::file(&output, error))?;
                out.done(json!({"hash": hash.to_string(), "to": to.to_string()}))
            }
            Action::Transfer { accept, acl, .. } => {
                let (file, key, grants) = (accept.unwrap_or_default(), signer()?, acl.grants()?);
                let acl = (!grants.is_empty()).then_some(&grants[..]);
                let deed = Deed::accept(&read(&file)?, acl, &key);
                let deed = deed.map_err(|error| error.about(file.display()))?;
                act_as(session, &key)?.transfer(&deed)?;
                out.done(deed_json(&deed))
            }
            Action::Verify { hashes } => verify(session, objd(session, key)?, hashes),
        }
    }
}

fn rights(grant: &Grant) -> Vec<&'static str> {
    let names = [(Rights::READ, "read"), (Rights::DERIVE, "derive")].into_iter();
    names
        .filter_map(|(right, name)| grant.rights.contains(right).then_some(name))
        .collect()
}

fn deed_json(deed: &Deed) -> Json {
    let origin = deed.origin();
    let acl = deed.acl().iter();
    let transfers = deed.transfers().iter();
    json!({
        "hash": origin.hash.to_string(),
        "size": origin.len,
        "author": origin.author.to_string(),
        "owner": deed.owner().to_string(),
        "parent": origin.parent.map(|parent| parent.to_string()),
        "acl": Json::from_iter(acl.map(|it| {
            json!({"principal": it.principal.to_string(), "rights": rights(it)})
        })),
        "transfers": Json::from_iter(transfers.map(|it| {
            json!({"from": it.from().to_string(), "to": it.to().to_string()})
        })),
        "signature": hex::encode(deed.signature()),
    })
}

fn show(session: &Session, deed: &Deed) -> Result {
    if session.out.json {
        return session.out.json(&deed_json(deed));
    }
    let origin = deed.origin();
    let mut fields = vec![
        ("hash", origin.hash.to_string()),
        ("size", count(origin.len as usize, "byte")),
        ("author", origin.author.to_string()),
        ("owner", deed.owner().to_string()),
        (
            "parent",
            origin
                .parent
                .map(|parent| parent.to_string())
                .unwrap_or_default(),
        ),
    ];
    fields.extend(
        deed.transfers()
            .iter()
            .map(|it| ("was owned by", it.from().to_string())),
    );
    fields.extend(deed.acl().iter().map(|grant| {
        let who = match grant.principal {
            Principal::BOOTSTRAP => "bootstrap".to_owned(),
            other => other.to_string(),
        };
        ("acl", format!("{who} {}", rights(grant).join(",")))
    }));
    session.out.fields(&fields)
}

fn verify(session: &Session, objd: Objd<'_>, hashes: Vec<Hash>) -> Result {
    let hashes = if hashes.is_empty() {
        objd.list()?
    } else {
        hashes
    };
    let (mut verdicts, mut damaged) = (Vec::new(), 0);
    for hash in hashes {
        let fault = match objd.get(hash) {
            Err(error) if error.kind == ErrorKind::Corrupt => Some(error.message),
            other => other.map(|_| None)?,
        };
        damaged += usize::from(fault.is_some());
        if !session.out.json {
            session.out.line(
                fault
                    .clone()
                    .unwrap_or_else(|| format!("object {hash} is intact")),
            )?;
        }
        verdicts.push(json!({"hash": hash.to_string(), "intact": fault.is_none(), "fault": fault}));
    }
    session.out.done(verdicts.into())?;
    if damaged > 0 {
        let hint = "put the content again, or else delete the object";
        return Err(Failure::invalid(format!("{} failed", count(damaged, "object"))).hint(hint));
    }
    Ok(())
}
