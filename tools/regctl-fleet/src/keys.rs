// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `fleet rotate` and `fleet revoke`.

use lcs_fleet::admin::{self, Rotated, Succession};
use lcs_objects::layer::Trust;
use lcs_objects::KeyLog;
use regctl::failure::{Exit, Result};
use regctl::fleet::Next;
use regctl::output::{escape, Output};
use regctl::session::Session;
use regctl::signed::open_key;
use serde_json::json;

use crate::context::Context;

/// So that this machine knows whose the keys are. The folder may be on one that has no registry.
pub fn pin_here(session: &Session, log: &KeyLog) {
    if let Ok(Err(error)) = session.registry().map(|it| log.pin(it)) {
        session.out.warn(format_args!(
            "root has yet to run `regctl key pin` on principal.keys here: {error}"
        ));
    }
}

/// `next` is the file of a next key that has just been made.
pub fn advise(out: &Output, next: Option<String>) -> Result {
    let advice =
        |it| format!("move {it} off this machine: it alone can replace a stolen signing key");
    next.map_or(Ok(()), |it| out.line(escape(&advice(it))))
}

pub async fn rotate(context: &Context<'_>, request: Next, succession: Succession) -> Result {
    let (session, folder) = (context.session, context.required_folder()?);
    let source = request.next.map_or_else(|| folder.next_key(), Ok)?;
    let next = open_key(&source).map_err(|it| match it.kind {
        Exit::NotFound => {
            it.hint("give the key that was made to follow the present one with --next KEYFILE")
        }
        _ => it,
    })?;
    let mut peers = Vec::new();
    if let Ok(registry) = session.registry() {
        for head in folder.published()? {
            peers.extend(Trust::read(registry, &head.layer)?.keys());
        }
    }
    let mut cluster = context.connect(&request.etcd.access())?;
    let rotated = admin::rotate(&folder, &mut cluster, (&source, &next), succession, peers).await;
    pin_here(session, &folder.log()?);
    let Rotated {
        log,
        renewed,
        stale,
    } = rotated?;

    let (out, number) = (&session.out, log.keys().len());
    for (group, layer) in stale.iter().filter(|_| log.current().is_some()) {
        out.warn(format_args!(
            "a retired key signed the head of \"{layer}\" for {group}: publish or withdraw that layer"
        ));
    }
    let made = Some(folder.key_file(number + 1))
        .filter(|it| it.exists() && matches!(succession, Succession::New));
    let made = made.map(|it| it.display().to_string());
    if out.json {
        return out.json(&json!({
            "principal": log.principal().to_string(),
            "key": log.current().map(|it| it.to_string()),
            "next_key": made,
            "renewed": Vec::from_iter(renewed.iter().map(|it| json!({"group": it.group, "layer": it.layer}))),
        }));
    }
    out.line(match log.current() {
        Some(_) => format!(
            "the principal {} now signs with its key {number}",
            log.principal()
        ),
        None => format!("the principal {} is revoked", log.principal()),
    })?;
    for head in renewed {
        out.line(escape(&format!(
            "signed \"{}\" for {} anew",
            head.layer, head.group
        )))?;
    }
    advise(out, made)
}
