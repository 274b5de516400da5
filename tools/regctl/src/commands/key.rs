// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `create`, `link` and `delete`.

use lcs_client::{Access, Create as Kind, Disposition, KeyFlags, Registry, Value};
use lcs_data::name::{join, same as same_name};
use lcs_data::KeyPath;
use lcs_layers::path::below_root;
use lcs_layers::words::layers_of;
use lcs_layers::{entries, visibility};
use serde_json::json;

use crate::failure::{Failure, Result};
use crate::session::{Session, Target};

/// Create a key, and the missing keys above it
///
/// It is no error if the key exists.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl create Machine/Software/Example/Hosts
  regctl create Machine/Software/Example/State --volatile")]
pub struct Create {
    /// The key to create
    key: KeyPath,
    /// The new keys last until the next reboot
    #[arg(long)]
    volatile: bool,
    #[command(flatten)]
    target: Target,
}

impl Create {
    pub fn run(self, session: &Session) -> Result {
        let layer = &self.target.layer;
        let kind = if self.volatile {
            Kind::VOLATILE
        } else {
            Kind::empty()
        };
        let (identity, disposition) = session.write(layer, |registry| {
            let (key, disposition) =
                registry.create_all_with(&self.key, Access::MAXIMUM_ALLOWED, kind)?;
            let identity = key.identity()?;
            if self.volatile && !identity.flags.contains(KeyFlags::VOLATILE) {
                return Err(
                    Failure::invalid(format!("{}: exists, and is not volatile", self.key))
                        .hint("a key's kind is fixed: delete it, then create it again"),
                );
            }
            Ok((identity, disposition))
        })?;
        visibility::warn(
            session.registry()?,
            layer,
            &self.key,
            identity.guid,
            None,
            &session.out,
        );
        let created = disposition == Disposition::Created;
        session
            .out
            .done(json!({"key": *self.key, "layer": layer, "created": created}))
    }
}

/// Make a key that leads to another, or change where a link leads
///
/// Links are for administrators. In a higher layer, a link can be pointed elsewhere for as long
/// as that layer lasts.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl link Machine/Software/Example/Current Machine/Software/Example/V1
  regctl link Machine/Software/Example/Current Machine/Software/Example/V2 --layer trial")]
pub struct Link {
    /// The link
    key: KeyPath,
    /// The key that it leads to
    #[arg(value_name = "TARGET")]
    to: KeyPath,
    /// The link lasts until the next reboot
    #[arg(long)]
    volatile: bool,
    #[command(flatten)]
    target: Target,
}

impl Link {
    pub fn run(self, session: &Session) -> Result {
        let layer = &self.target.layer;
        let to = without_alias(session.registry()?, &self.to)?;
        let kind = if self.volatile {
            Kind::LINK | Kind::VOLATILE
        } else {
            Kind::LINK
        };
        let written = session.write(layer, |registry| {
            let (link, _) = registry.create_all_with(&self.key, Access::SET_VALUE, kind)?;
            link.set("", Value::link(&to))?;
            Ok(link.identity()?.guid)
        })?;
        visibility::warn(
            session.registry()?,
            layer,
            &self.key,
            written,
            Some(""),
            &session.out,
        );
        match session.registry()?.open(&self.key, Access::MAXIMUM_ALLOWED) {
            Err(error) if error.errno() == libc::ELOOP => session.out.warn(error),
            _ if session
                .registry()?
                .open(&to, Access::MAXIMUM_ALLOWED)
                .is_err_and(is_missing) =>
            {
                session.out.warn(format_args!("{to} does not exist yet"));
            }
            _ => {}
        }
        session
            .out
            .done(json!({"key": *self.key, "layer": layer, "link": to}))
    }
}

fn is_missing(error: lcs_client::Error) -> bool {
    error.errno() == libc::ENOENT
}

/// The kernel does not expand `CurrentUser` in a link's target.
fn without_alias(registry: &Registry, path: &KeyPath) -> Result<String> {
    let (hive, rest) = path.split_once('\\').unwrap_or((path, ""));
    if !same_name(hive, "CurrentUser") {
        return Ok(path.to_string());
    }
    Ok(join(
        &registry
            .open(hive, Access::MAXIMUM_ALLOWED)?
            .identity()?
            .path,
        rest,
    ))
}

/// Delete a key from a layer
///
/// The layer loses its name for the key and its values there. The key stays visible while another
/// layer names it; hide masks those too. A link is deleted itself, never what it leads to.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl delete Machine/Software/Example/Hosts
  regctl delete -r Machine/Software/Example --layer site")]
pub struct Delete {
    /// The key to delete
    key: KeyPath,
    /// Delete the subkeys too
    #[arg(long, short)]
    recursive: bool,
    #[command(flatten)]
    target: Target,
}

impl Delete {
    pub fn run(self, session: &Session) -> Result {
        let layer = &self.target.layer;
        let (parent, name) = below_root(&self.key, "deleted")?;
        let namers = || {
            let parent = session.open(&parent, Access::ENUMERATE_SUB_KEYS).ok()?;
            entries::other_namers(&parent, name, layer)
                .ok()
                .filter(|namers| !namers.is_empty())
        };
        let listing = if self.recursive {
            Access::ENUMERATE_SUB_KEYS
        } else {
            Access::empty()
        };
        let deleted = session.write(layer, |registry| {
            let key = registry.open_link(&self.key, Access::DELETE | listing)?;
            let progress = session.out.progress("Deleting keys", None);
            if self.recursive {
                entries::delete_below(&key, layer, &mut || progress.inc(1))?;
            }
            key.delete()
                .map_err(|error| match (error.errno(), namers()) {
                    (libc::ENOTEMPTY, _) => Failure::from(error).hint("-r deletes them too"),
                    (libc::ENOENT, Some(namers)) => {
                        Failure::not_found(format!("{}: not in the layer \"{layer}\"", self.key))
                            .hint(format!(
                                "it is in {}: choose with --layer",
                                layers_of(&namers)
                            ))
                    }
                    _ => error.into(),
                })?;
            Ok(progress.position() + 1)
        })?;
        if !visibility::is_gone(session.registry()?, &self.key) {
            let by = namers().map_or("another layer".into(), |namers| layers_of(&namers));
            session
                .out
                .warn(format_args!("{} is still there, named by {by}", self.key));
        }
        session
            .out
            .done(json!({"key": *self.key, "layer": layer, "deleted": deleted}))
    }
}
