// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What an administrator must hear when they change a layer that `regsync` keeps as it was published.

use lcs_objects::layer::{self, Guard, Record, Sealed};
use lcs_objects::Objd;

use super::date;
use crate::failure::{Exit, Failure, Result};
use crate::session::Session;

const WAY_OUT: &str = "to work on it, first run `regctl fleet pause-repair 30m`";

/// After a command that has written to `layer`.
pub fn warn_of_repair(session: &Session, layer: &str) {
    let Ok(registry) = session.registry() else {
        return;
    };
    if lcs_client::is_base(layer) || !Guard::read(registry, layer).is_ok_and(|it| it.is_on) {
        return;
    }
    let cause = format!("the layer \"{layer}\" comes from a fleet, so regsync will undo this");
    session.out.warn(match Guard::paused_until(registry) {
        Ok(Some(end)) => format!("{cause} at {}, unless it is sealed by then", date(end)),
        _ => format!("{cause}; {WAY_OUT}"),
    });
}

/// Whether `next` says just what the layer's newest version does.
pub(super) fn is_unchanged(objd: Objd, next: &Sealed) -> Result<bool> {
    let Some(record) = Record::read(objd.0, &next.name)? else {
        return Ok(false);
    };
    let last = Sealed::of(&objd.get(record.hash)?)?;
    Ok(last.precedence == next.precedence && layer::changes(Some(&last), next).is_empty())
}

/// `next` has been read from the layer, so no repair can come between the two unseen.
pub(super) fn check_for_lost_edits(session: &Session, objd: Objd, next: &Sealed) -> Result {
    let Some(time) = Guard::read(objd.0, &next.name)?.repaired else {
        return Ok(());
    };
    let cause = format!(
        "regsync undid a change to the layer \"{}\" at {}",
        next.name,
        date(time)
    );
    if is_unchanged(objd, next).unwrap_or(false) {
        let failure = Failure::new(
            Exit::Conflict,
            format!("{cause}, so there is nothing new to seal"),
        );
        return Err(failure.hint(format!("{WAY_OUT}, and make the change again")));
    }
    session.out.warn(format!(
        "{cause}; this version has only what was written since"
    ));
    Ok(())
}
