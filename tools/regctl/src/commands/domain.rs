// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `domain`.

use anstyle::Style;
use lcs_client::Registry;
use lcs_domain::status::{Gpo, Policy, Record, User};
use lcs_domain::{DomainSync, Outcome, Status, Verb};
use lcs_layers::users::{self, NameService, Recipients};
use lcs_layers::words::count;
use serde_json::{json, Value as Json};

use crate::changes;
use crate::failure::{Failure, Result};
use crate::output::{date, escape, Output, BOLD};
use crate::session::Session;

/// Take policy from the Active Directory or Samba domain that this machine is joined to
///
/// Each GPO that applies becomes a layer. Settings are in Machine\System\Registry\Domain, and none
/// is needed.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl domain sync --dry-run
  regctl domain sync
  regctl domain status")]
pub struct Domain {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Fetch the GPOs of the machine, and of the domain's users who have logged in here
    ///
    /// An account whose policy cannot be fetched whole keeps what it has, and the command fails.
    /// The keytab is /etc/krb5.keytab, or the file that KRB5_KTNAME names.
    #[command(after_help = "Examples:
  regctl domain sync
  regctl domain sync --user ann@corp.example --dry-run")]
    Sync {
        #[command(flatten)]
        scope: Scope,
        /// Fetch the files of a GPO even if its version is the same
        #[arg(long)]
        refetch: bool,
    },
    /// Show the last sync: which GPOs apply and in which order, and why the others do not
    #[command(after_help = "Examples:
  regctl domain status
  regctl domain status --user ann@corp.example")]
    Status {
        /// This user's GPOs, in place of the machine's
        #[arg(long, short, value_name = "USER")]
        user: Option<String>,
    },
    /// Delete the domain's layers, until the next sync
    #[command(after_help = "Examples:
  regctl domain forget
  regctl domain forget --user ann@corp.example")]
    Forget(Scope),
}

#[derive(clap::Args)]
struct Scope {
    /// Only this user, by name or uid
    #[arg(long, short, value_name = "USER")]
    user: Option<String>,
    /// Show what readers would see change, and change nothing
    #[arg(long, short = 'n')]
    dry_run: bool,
}

impl Domain {
    pub fn run(self, session: &Session) -> Result {
        let (out, folder) = (&session.out, &Status::folder(session.offline()));
        let (scope, refetch) = match &self.action {
            Action::Status { user } => return status(out, &Status::read(folder)?, user.as_deref()),
            Action::Sync { scope, refetch } => (scope, *refetch),
            Action::Forget(scope) => (scope, false),
        };
        let (registry, dry_run) = (session.registry()?, scope.dry_run);
        // Offline, this is what records the change.
        if let Some(Err(error)) = (!dry_run).then(|| session.history()) {
            out.warn(format_args!("this change will not be in history: {error}"));
        }
        let known = Status::read(folder).unwrap_or_default();
        let user = scope.user.as_ref().map(|it| lcs_domain::user(it, &known));
        let sync = DomainSync {
            registry,
            folder,
            refetch,
            dry_run,
        };
        let user = user.transpose()?;
        let users = match &user {
            Some(user) => vec![user.clone()],
            None => lcs_domain::users(registry, &known)?,
        };
        let mut outcome = match self.action {
            Action::Forget(_) => sync.forget(user.map(|it| it.uid)),
            _ => sync.run(user.is_none(), &users, lcs_domain::ask_regdomain),
        }?;
        if !dry_run && session.offline().is_none() && outcome.changes.iter().any(|it| it.for_users)
        {
            deliver(out, registry, &users);
        }
        report(out, &mut outcome, dry_run)?;
        match (&outcome.strangers[..], &scope.user) {
            ([_], Some(user)) => Err(Failure::not_found(stranger(user))),
            (strangers, _) => {
                let name = |it: &User| format!("{} (uid {})", it.name, it.uid);
                strangers
                    .iter()
                    .for_each(|it| out.warn(stranger(name(it).trim())));
                outcome
                    .failure
                    .map_or(Ok(()), |kind| Err(Failure::new(kind, "")))
            }
        }
    }
}

/// By name, since `regusers` finds only those of a directory's users who have a profile.
fn deliver(out: &Output, registry: &Registry, to: &[User]) {
    let uids = Vec::from_iter(to.iter().map(|it| it.uid));
    match users::deliver(registry, &NameService, Recipients::Only(&uids)) {
        Ok(done) => done.faults.iter().for_each(|it| out.warn(it)),
        Err(error) => out.warn(format_args!(
            "policy for users has not reached them yet: {error}"
        )),
    }
    users::announce(registry);
}

fn stranger(user: &str) -> String {
    format!("the domain shows no account for {user}, who has no policy from it now")
}

fn report(out: &Output, outcome: &mut Outcome, dry_run: bool) -> Result {
    let mut seen = Vec::new();
    for preview in &mut outcome.previews {
        match changes::to_json(&preview.changes("")) {
            Json::Array(list) if out.json => seen.extend(list),
            _ => changes::print(out, &preview.changes(""))?,
        }
    }
    if out.json {
        let mut document = json!(outcome.status);
        document["layers"] = json!(outcome.changes);
        document["fetched"] = outcome.fetched.into();
        document["dry_run"] = dry_run.into();
        if dry_run {
            document["changes"] = seen.into();
        }
        out.json(&document)?;
    } else {
        for change in &outcome.changes {
            out.line(escape(&change.to_string()))?;
        }
    }
    let mut said = std::collections::BTreeSet::new();
    for record in outcome.status.records() {
        let name = record.name();
        let policy = match (&record.error, &record.policy) {
            (None, Some(policy)) => policy,
            (error, _) => {
                let cause = error.as_deref().unwrap_or_default();
                out.message(
                    "regctl",
                    format_args!("{name} keeps its former policy: {cause}"),
                );
                continue;
            }
        };
        // The status has them all. A timer's log needs them only when there is news.
        let is_new = |layer: &Option<String>| {
            let mut news = outcome.changes.iter().filter(|it| it.change != Verb::Moved);
            news.any(|it| layer.as_ref().is_none_or(|layer| it.layer == *layer))
        };
        let applied = policy.applied.iter().filter(|it| is_new(&it.layer));
        let notes = applied.flat_map(|it| {
            it.notes
                .iter()
                .map(|note| format!("\"{}\": {note}", it.gpo.title))
        });
        let notes = notes.chain(
            policy
                .origin
                .passed_over
                .iter()
                .map(|it| format!("passed over {it}")),
        );
        notes
            .filter(|it| said.insert(it.clone()))
            .for_each(|it| out.warn(it));
        if !out.json {
            let (summary, controller) = (summary(policy), &policy.origin.controller);
            out.line(escape(&format!("{name}: {summary}, from {controller}")))?;
        }
    }
    if dry_run {
        out.note("dry run: nothing was changed");
    }
    Ok(())
}

fn summary(policy: &Policy) -> String {
    let applied = count(policy.applied.len(), "GPO");
    format!("{applied} applied, {} left out", policy.left_out.len())
}

fn status(out: &Output, status: &Status, user: Option<&str>) -> Result {
    if let Some(name) = user {
        let uid = Some(lcs_domain::user(name, status)?.uid);
        let record = status
            .users
            .iter()
            .find(|it| it.uid() == uid)
            .ok_or_else(|| {
                Failure::not_found(format!("no policy has been fetched for {name}"))
                    .hint("a login does that, and so does `regctl domain sync --user`")
            })?;
        return if out.json {
            out.json(record)
        } else {
            print(out, record)
        };
    } else if out.json {
        return out.json(status);
    }
    match &status.machine {
        Some(record) => print(out, record)?,
        None => out.line("the machine has not been synced; `regctl domain sync` does that")?,
    }
    let row = |record: &Record| {
        let result = match (&record.error, &record.policy) {
            (Some(error), _) => format!("failed: {error}"),
            (None, policy) => policy.as_ref().map(summary).unwrap_or_default(),
        };
        [record.name().to_owned(), date(record.tried), result]
    };
    table(
        out,
        ["USER", "LAST TRIED", "RESULT"],
        status.users.iter().map(row),
    )
}

fn print(out: &Output, record: &Record) -> Result {
    let failure = (record.error.as_ref()).map(|it| format!("{}: {it}", date(record.tried)));
    let failure = ("Failed", failure.unwrap_or_default());
    let Some(policy) = &record.policy else {
        return out.fields(&[("Last sync", "never".into()), failure]);
    };
    out.fields(&[
        ("Domain", policy.origin.domain.clone()),
        ("Account", policy.account.clone()),
        ("Site", policy.origin.site.clone().unwrap_or("none".into())),
        ("Controller", policy.origin.controller.clone()),
        ("Passed over", policy.origin.passed_over.join("; ")),
        ("Last sync", date(policy.synced)),
        failure,
    ])?;
    let link = |gpo: &Gpo| gpo.linked_to.clone() + if gpo.enforced { " (enforced)" } else { "" };
    let applied = policy.applied.iter().map(|it| {
        let precedence = it.precedence.map_or("-".into(), |it| it.to_string());
        let layer = it.layer.clone().unwrap_or("-".into());
        [it.gpo.title.clone(), precedence, layer, link(&it.gpo)]
    });
    table(
        out,
        ["APPLIED", "PRECEDENCE", "LAYER", "LINKED TO"],
        applied,
    )?;
    let left_out = policy.left_out.iter();
    let left_out = left_out.map(|it| [it.gpo.title.clone(), link(&it.gpo), it.reason.clone()]);
    table(out, ["LEFT OUT", "LINKED TO", "WHY"], left_out)?;
    let notes = policy.applied.iter();
    let notes = notes.flat_map(|it| {
        it.notes
            .iter()
            .map(|note| [it.gpo.title.clone(), note.clone()])
    });
    table(out, ["GPO", "NOTE"], notes)
}

/// After an empty line, unless it has no rows.
fn table<const N: usize>(
    out: &Output,
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result {
    let rows = rows.map(|row| (Style::new(), row.map(|it| escape(&it).into_owned())));
    let rows = Vec::from_iter([(BOLD, header.map(str::to_owned))].into_iter().chain(rows));
    match rows.len() {
        1 => Ok(()),
        _ => out.line("").and_then(|()| out.table(&rows)),
    }
}
