// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `layer log` and `layer verify`: what differs between versions, and since the newest.

use lcs_data::Change;
use lcs_layers::words::count;
use lcs_objects::layer::{self, Difference, Record, Sealed};
use lcs_objects::{Keyring, Objd, Object};
use serde_json::{json, Value as Json};

use super::date;
use super::layer::version_json;
use crate::failure::{Failure, Result};
use crate::output::{escape, BOLD, GREEN, RED};
use crate::session::Session;

fn difference_json(difference: &Difference) -> Json {
    let change = difference.change.word();
    json!({"change": change, "kind": difference.kind, "key": difference.key, "name": difference.name})
}

fn print(session: &Session, differences: &[Difference]) -> Result {
    for it in differences {
        let (style, sign) = match it.change {
            Change::Added => (GREEN, '+'),
            Change::Removed => (RED, '-'),
            Change::Changed => (BOLD, '~'),
        };
        let name = it.name.as_ref().map(|name| format!(" \"{name}\""));
        let line = format!(
            "  {sign} {} {}{}",
            it.kind,
            it.key,
            name.unwrap_or_default()
        );
        session.out.line(session.out.paint(style, escape(&line)))?;
    }
    Ok(())
}

pub fn log(session: &Session, name: &str, limit: usize) -> Result {
    let objd = Objd(session.registry()?);
    let newest = Record::of(objd.0, name)?.hash;
    let mut history = layer::history(newest, |hash| objd.get(hash)).peekable();
    let mut versions = Vec::new();
    while versions.len() < limit {
        let (object, sealed) = match history.next() {
            Some(Err(error))
                if error.kind == lcs_objects::ErrorKind::NotFound && !versions.is_empty() =>
            {
                session.out.warn(format!(
                    "the earlier versions are not on this machine: {error}"
                ));
                break;
            }
            Some(version) => version?,
            None => break,
        };
        let changes = match history.peek() {
            Some(Err(_)) => None,
            Some(Ok((_, parent))) => Some(layer::changes(Some(parent), &sealed)),
            None => Some(layer::changes(None, &sealed)),
        };
        if !session.out.json {
            describe(session, &object, &sealed)?;
            print(session, changes.as_deref().unwrap_or_default())?;
        }
        let mut version = version_json(&sealed, object.hash());
        version["principal"] = Keyring::read(objd.0)?
            .principal_of(sealed.author)
            .to_string()
            .into();
        version["owner"] = object.deed().owner().to_string().into();
        version["changes"] = changes
            .map(|it| Json::from_iter(it.iter().map(difference_json)))
            .into();
        versions.push(version);
    }
    session.out.done(versions.into())
}

fn describe(session: &Session, object: &Object, sealed: &Sealed) -> Result {
    let out = &session.out;
    out.line(out.paint(
        BOLD,
        format!("version {}  {}", sealed.version, object.hash()),
    ))?;
    let keyring = Keyring::read(session.registry()?)?;
    let retired = keyring
        .retired(sealed.author)
        .map_or("", |_| ", with a key that is now retired");
    out.line(format!(
        "  by {}{retired}",
        keyring.principal_of(sealed.author)
    ))?;
    if object.deed().owner() != sealed.author {
        out.line(format!("  now owned by {}", object.deed().owner()))?;
    }
    out.line(format!(
        "  on {}, at precedence {}",
        date(sealed.time),
        sealed.precedence
    ))
}

pub fn verify(session: &Session, name: &str) -> Result {
    let registry = session.registry()?;
    let record = Record::of(registry, name)?;
    let sealed = Sealed::of(&Objd(registry).get(record.hash)?)?;
    let drift = layer::drift(registry, &record, &sealed)?;
    let (version, author) = (
        sealed.version,
        Keyring::read(registry)?.principal_of(sealed.author),
    );
    if session.out.json {
        let mut report = version_json(&sealed, record.hash);
        report["intact"] = drift.is_empty().into();
        report["properties"] = drift.properties.clone().into();
        report["changes"] = drift.entries.iter().map(difference_json).collect();
        session.out.json(&report)?;
    } else if drift.is_empty() {
        session.out.line(format!(
            "{} is version {version}, as {author} sealed it",
            escape(name)
        ))?;
    } else {
        drift
            .properties
            .iter()
            .try_for_each(|it| session.out.line(format!("  ~ {it}")))?;
        print(session, &drift.entries)?;
    }
    if drift.is_empty() {
        return Ok(());
    }
    let places = count(drift.properties.len() + drift.entries.len(), "place");
    let cause = format!("the layer \"{name}\" has drifted from version {version} in {places}");
    Err(Failure::invalid(cause).hint(format!(
        "`regctl layer apply {}` undoes that, if this machine trusts its owner",
        record.hash
    )))
}
