// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The work of `regctl fleet`, which runs this program with its own arguments.

mod context;
mod keys;
mod machine;
mod prune;
mod publish;
mod rollout;
mod setup;
mod status;

use std::process::ExitCode;

use lcs_fleet::admin::rollout::Order;
use lcs_fleet::admin::Succession;
use lcs_objects::store::etcd::runtime;
use lcs_objects::Principal;
use regctl::failure::Result;
use regctl::fleet::{Action, Fleet};

use crate::context::Context;

async fn run(action: Action, context: &Context<'_>) -> Result {
    match action {
        Action::Init(request) => setup::init(context, request),
        Action::Invite(request) => setup::invite(context, request).await,
        Action::Enroll(request) => machine::enroll(context.session, request),
        Action::Publish(request) => publish::publish(context, request).await,
        Action::Withdraw(request) => publish::withdraw(context, request).await,
        Action::Pause(place) => rollout::pause(context, place),
        Action::Resume { place, next, etcd } => {
            let order = if next { Order::Advance } else { Order::Resume };
            rollout::order(context, place, order, &etcd.access()).await
        }
        Action::Abort { place, etcd } => {
            rollout::order(context, place, Order::Abort, &etcd.access()).await
        }
        Action::Status(request) => status::status(context, request).await,
        Action::PauseRepair { time } => machine::pause_repair(context.session, Some(time)),
        Action::ResumeRepair => machine::pause_repair(context.session, None),
        Action::Rotate { next, then } => {
            let then = then.as_deref().map(Principal::named).transpose()?;
            keys::rotate(
                context,
                next,
                then.map_or(Succession::New, Succession::Given),
            )
            .await
        }
        Action::Revoke { next, .. } => keys::rotate(context, next, Succession::None).await,
        Action::Prune(request) => prune::prune(context, request).await,
    }
}

fn main() -> ExitCode {
    regctl::main_with(|Fleet { action, dir }, session| {
        runtime()?.block_on(run(action, &Context::new(session, dir)))
    })
}
