// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Driving a roll-out, and `fleet pause`, `resume` and `abort`.

use std::time::{Duration, Instant};

use lcs_fleet::admin::rollout::{Ending, Order, Rollout, Tally};
use lcs_fleet::Name;
use lcs_objects::store::etcd::Cluster;
use lcs_objects::store::EtcdAccess;
use lcs_objects::ErrorKind;
use regctl::failure::{Exit, Failure, Result};
use regctl::fleet::Place;
use regctl::output::{escape, Output};
use serde_json::{json, Value as Json};

use crate::context::Context;

/// The least time between two looks at the reports. A large fleet's take longer.
const PAUSE: Duration = Duration::from_secs(1);

pub fn to_json(rollout: &Rollout) -> Json {
    json!({
        "group": rollout.group,
        "layer": rollout.layer,
        "version": rollout.version,
        "stage": rollout.stage + 1,
        "stages": Vec::from_iter(rollout.plan.stages.iter().map(ToString::to_string)),
        "paused": rollout.is_paused,
        "ending": rollout.ending,
        "cause": rollout.cause,
        "text": rollout.to_string(),
    })
}

fn show(out: &Output, rollout: &Rollout) -> Result {
    match out.json {
        true => out.json(&to_json(rollout)),
        false => out.line(escape(&rollout.to_string())).and(out.flush()),
    }
}

pub fn pause(context: &Context, place: Place) -> Result {
    let place = (&place.group.parse()?, &place.layer[..]);
    show(
        &context.session.out,
        &Rollout::order(&context.required_folder()?, place, Order::Pause)?,
    )
}

pub async fn order(
    context: &Context<'_>,
    place: Place,
    order: Order,
    access: &EtcdAccess,
) -> Result {
    let place = (&place.group.parse()?, &place.layer[..]);
    let (folder, mut cluster) = (context.required_folder()?, context.connect(access)?);
    let mut rollout = Rollout::order(&folder, place, order)?;
    if order != Order::Abort {
        return drive(context, &mut cluster, place, true).await;
    }
    while !rollout.is_over() {
        let stepped = Rollout::step(&folder, &mut cluster, place).await;
        rollout = stepped
            .map_err(|it| Failure::from(it).hint("no machine has heard of it: run this again"))?
            .0;
    }
    show(&context.session.out, &rollout)
}

/// Until the roll-out is over or, if it `waits` not, until it would have to.
pub async fn drive(
    context: &Context<'_>,
    cluster: &mut Cluster,
    place: (&Name, &str),
    waits: bool,
) -> Result {
    let (out, folder) = (&context.session.out, context.required_folder()?);
    let (bar, mut said, mut complaint) = (out.busy("waiting"), None, None);
    let rollout = loop {
        let start = Instant::now();
        match Rollout::step(&folder, cluster, place).await {
            Ok((rollout, tally)) if rollout.is_over() || tally.is_some() && !waits => {
                break rollout
            }
            Ok((_, None)) => continue,
            Ok((
                rollout,
                Some(Tally {
                    reached, healthy, ..
                }),
            )) => {
                bar.set_message(format!("{healthy} of {reached} machines are healthy"));
                let stand = Some((rollout.stage, rollout.is_paused));
                if std::mem::replace(&mut said, stand) != stand && !out.json {
                    bar.suspend(|| show(out, &rollout))?;
                }
                complaint = None;
            }
            Err(error) if error.kind == ErrorKind::Unavailable && waits => {
                if complaint.replace(()).is_none() {
                    bar.suspend(|| out.warn(format_args!("{error}; trying again")));
                }
            }
            Err(error) => {
                return Err(Failure::from(error).hint("`regctl fleet resume` goes on from here"))
            }
        }
        tokio::time::sleep(PAUSE.max(start.elapsed())).await;
    };
    bar.finish_and_clear();
    let kind = match rollout.ending {
        None | Some(Ending::Finished) => return show(out, &rollout),
        Some(Ending::Failed) => Exit::Invalid,
        Some(Ending::Aborted | Ending::Superseded) => Exit::Conflict,
    };
    out.done(to_json(&rollout))?;
    Err(Failure::new(kind, &rollout))
}
