// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The subcommands of `layer` that make and take sealed versions.

use std::path::PathBuf;

use anstyle::Style;
use lcs_objects::layer::{self, Sealed};
use lcs_objects::{endpoint, Grant, Hash, Keyring, Objd, Principal, Signer};
use serde_json::{json, Value as Json};

use super::{act_as, guard, log, Acl, Signing};
use crate::failure::{Failure, Result};
use crate::session::Session;

#[derive(clap::Args, Clone, Copy)]
pub struct Format {
    /// Seal as lcs-layer-v1, which every release takes. Deleted keys and soft values become what
    /// they come to on this machine now, in the layer too
    #[arg(long)]
    pub v1: bool,
}

#[derive(clap::Subcommand)]
pub enum Action {
    /// Sign what a layer holds as its next version, and print that version's hash
    #[command(after_help = "Examples:\n  regctl layer seal site --key admin.key")]
    Seal {
        /// The layer's name
        layer: String,
        #[command(flatten)]
        key: Signing,
        #[command(flatten)]
        acl: Acl,
        #[command(flatten)]
        format: Format,
    },
    /// Replace a layer with a sealed version, if its owner is trusted and it is not older
    #[command(after_help = "Examples:\n  regctl layer apply HASH")]
    Apply {
        /// What `layer seal` printed
        hash: Hash,
    },
    /// Show who sealed each version of a layer, and what it changed
    #[command(after_help = "Examples:\n  regctl layer log site\n  regctl layer log site -n 1")]
    Log {
        /// The layer's name
        layer: String,
        /// Only the newest N versions
        #[arg(long, short = 'n', value_name = "N")]
        count: Option<usize>,
    },
    /// Compare a layer with its newest sealed version; exit code 4 if they differ
    #[command(after_help = "Examples:\n  regctl layer verify site")]
    Verify {
        /// The layer's name
        layer: String,
    },
    /// Seal an earlier version's content as the next version, put it in force, and print its hash
    #[command(after_help = "Examples:
  regctl layer rollback site --key admin.key
  regctl layer rollback site 3 --key admin.key")]
    Rollback {
        /// The layer's name
        layer: String,
        /// A version's number or hash [default: the one before the newest]
        version: Option<String>,
        #[command(flatten)]
        key: Signing,
        #[command(flatten)]
        acl: Acl,
    },
    /// Accept a layer's sealed versions from a principal, or list from whom they are accepted
    #[command(after_help = "Examples:
  regctl layer trust site admin.key.pub --precedence 10
  regctl layer trust site")]
    Trust {
        /// The layer's name, which need not exist; '*' is every layer that the machine has not made
        layer: String,
        /// Hex digits, or a key's file
        #[arg(requires = "precedence")]
        principal: Option<PathBuf>,
        /// The highest precedence that they may give it
        #[arg(long, short, value_name = "N", requires = "principal")]
        precedence: Option<u32>,
    },
    /// Accept no more versions of a layer from a principal; what is in force stays
    #[command(after_help = "Examples:\n  regctl layer distrust site admin.key.pub")]
    Distrust {
        /// The layer's name
        layer: String,
        /// Hex digits, or a key's file
        principal: PathBuf,
    },
}

impl Action {
    pub fn run(self, session: &Session) -> Result {
        let registry = session.registry()?;
        match self {
            Self::Seal {
                layer,
                key,
                acl,
                format,
            } => {
                let key = key.open()?;
                let mut sealed = Sealed::next(registry, &layer, key.principal())?;
                let objd = objd_for(session, &key)?;
                guard::check_for_lost_edits(session, objd, &sealed)?;
                let hash = seal(session, objd, &mut sealed, (&key, &acl.grants()?), format)?;
                announce(session, &sealed, hash)
            }
            Self::Apply { hash } => {
                let object = Objd(registry).get(hash)?;
                let sealed = layer::apply(registry, &object, |_| Ok(())).map_err(advise)?;
                crate::delivery::deliver(session);
                session.out.done(version_json(&sealed, hash))
            }
            Self::Log { layer, count } => log::log(session, &layer, count.unwrap_or(usize::MAX)),
            Self::Verify { layer } => log::verify(session, &layer),
            Self::Rollback {
                layer,
                version,
                key,
                acl,
            } => {
                let key = key.open()?;
                let objd = objd_for(session, &key)?;
                let earlier = layer::earlier(objd, &layer, version.as_deref())?;
                let sealed = earlier.renewed(registry, key.principal())?;
                let object = sealed.sign(&acl.grants()?, &key)?;
                layer::install(registry, &sealed, object.hash(), |_| {
                    objd.put(&object).map(drop)
                })?;
                crate::delivery::deliver(session);
                warn_of_format(session, &sealed);
                announce(session, &sealed, object.hash())
            }
            Self::Trust {
                layer,
                principal,
                precedence,
            } => match principal.zip(precedence) {
                None => list_trusted(session, &layer),
                Some((principal, precedence)) => {
                    let principal =
                        Keyring::read(registry)?.principal_of(Principal::named(&principal)?);
                    layer::trust(registry, &layer, principal, precedence)?;
                    session.out.done(trust_json(&(principal, precedence)))
                }
            },
            Self::Distrust { layer, principal } => {
                let principal = Principal::named(&principal)?;
                layer::distrust(registry, &layer, principal)?;
                session
                    .out
                    .done(json!({"principal": principal.to_string()}))
            }
        }
    }
}

fn seal(
    session: &Session,
    objd: Objd,
    sealed: &mut Sealed,
    (key, acl): (&Signer, &[Grant]),
    format: Format,
) -> Result<Hash> {
    let converts = format.v1 && sealed.needs_version_2();
    let losses = converts.then(|| sealed.convert_to_version_1(objd.0));
    let (losses, sealed) = (losses.transpose()?, &*sealed);
    for item in lcs_gpo::computer::filtered_items(objd.0, &sealed.name)? {
        session.out.warn(format_args!(
            "{item}; other machines get the same, whatever its filter says of them"
        ));
    }
    Keyring::read(objd.0)?.require_current(key.principal())?;
    let object = sealed.sign(acl, key)?;
    layer::seal(objd.0, sealed, object.hash(), || {
        objd.put(&object).map(drop)
    })?;
    if let Some(losses) = losses {
        let Sealed {
            name, hive, root, ..
        } = sealed;
        objd.0
            .transact(|it| lcs_layers::replace(it, name, hive, root))?;
        crate::delivery::deliver(session);
        losses.iter().for_each(|loss| session.out.warn(loss));
    }
    warn_of_format(session, sealed);
    Ok(object.hash())
}

pub fn seal_if_changed(session: &Session, layer: &str, key: &Signer, format: Format) -> Result {
    let mut sealed = Sealed::next(session.registry()?, layer, key.principal())?;
    let objd = objd_for(session, key)?;
    guard::check_for_lost_edits(session, objd, &sealed)?;
    match guard::is_unchanged(objd, &sealed) {
        Ok(true) if !(format.v1 && sealed.needs_version_2()) => Ok(()),
        _ => seal(session, objd, &mut sealed, (key, &[]), format).map(drop),
    }
}

/// The bootstrap principal may put for anyone, and read every version. Others act as their key.
pub fn objd_for<'a>(session: &'a Session, key: &Signer) -> Result<Objd<'a>> {
    let registry = session.registry()?;
    match endpoint::standing(registry)?.bootstrap {
        true => Ok(Objd(registry)),
        false => act_as(session, key),
    }
}

fn warn_of_format(session: &Session, sealed: &Sealed) {
    if sealed.needs_version_2() {
        session.out.warn(format_args!(
            "the layer \"{}\" deletes keys or has soft values, so it is sealed as lcs-layer-v2, which \
             earlier releases refuse; `layer seal --v1` seals it for those too, with a meaning that is less exact",
            sealed.name
        ));
    }
}

fn advise(error: lcs_objects::Error) -> Failure {
    let hints = [
        (
            "is not trusted",
            "`regctl layer trust LAYER PRINCIPAL --precedence N` lists them",
        ),
        (
            "is older than",
            "`regctl layer rollback` makes old content the newest version",
        ),
    ];
    let hint = hints
        .iter()
        .find(|(cause, _)| error.message.contains(cause));
    match hint {
        Some((_, hint)) => Failure::from(error).hint(hint),
        None => error.into(),
    }
}

pub fn version_json(sealed: &Sealed, hash: Hash) -> Json {
    json!({
        "layer": sealed.name,
        "version": sealed.version,
        "hash": hash.to_string(),
        "parent": sealed.parent.map(|parent| parent.to_string()),
        "author": sealed.author.to_string(),
        "time": super::date(sealed.time),
        "precedence": sealed.precedence,
        "hive": sealed.hive,
    })
}

fn announce(session: &Session, sealed: &Sealed, hash: Hash) -> Result {
    match session.out.json {
        true => session.out.json(&version_json(sealed, hash)),
        false => session.out.line(hash),
    }
}

fn trust_json((principal, precedence): &(Principal, u32)) -> Json {
    json!({"principal": principal.to_string(), "precedence": precedence})
}

fn list_trusted(session: &Session, layer: &str) -> Result {
    let mut listed = layer::trusted(session.registry()?, layer)?;
    for general in layer::trusted(session.registry()?, layer::ANY_LAYER)? {
        if listed.iter().all(|it| it.0 != general.0) {
            listed.push(general);
        }
    }
    if session.out.json {
        return session
            .out
            .json(&Json::from_iter(listed.iter().map(trust_json)));
    }
    let row = |(principal, precedence): &(Principal, u32)| {
        (
            Style::new(),
            [
                principal.to_string(),
                format!("up to precedence {precedence}"),
            ],
        )
    };
    session
        .out
        .table(&listed.iter().map(row).collect::<Vec<_>>())
}
