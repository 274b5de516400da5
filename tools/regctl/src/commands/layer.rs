// SPDX-License-Identifier: GPL-2.0 OR MIT
//! `layer`: the layer table.

use anstyle::Style;
use lcs_client::{Entry, EntryKind, Registry};
use lcs_layers::entries::is_key;
use lcs_layers::table::{self, dormant};
use lcs_layers::words::count;
use lcs_layers::{check_layer_name, is_overridden, Holdings};
use serde_json::{json, Value as Json};

use crate::data;
use crate::failure::Result;
use crate::output::{escape, BOLD, DIM};
use crate::session::{Leftovers, Session};

/// Create, inspect, rank, switch, rename and delete layers
///
/// Every write goes into a layer. Among the enabled layers the highest precedence wins, and
/// within one precedence the latest write. The layer base is always there, at precedence 0.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  regctl layer create site --precedence 10
  regctl layer list
  regctl layer delete site")]
pub struct Layer {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Create an empty layer
    #[command(after_help = "Examples:
  regctl layer create site --precedence 10
  regctl layer create trial --precedence 20 --disabled")]
    Create {
        /// The new layer's name
        name: String,
        /// Higher wins; above 0 needs SeTcbPrivilege
        #[arg(long, short, value_name = "N", default_value_t = 0)]
        precedence: u32,
        /// Start disabled: the layer counts only under `regctl run --layer`
        #[arg(long)]
        disabled: bool,
        #[command(flatten)]
        leftovers: Leftovers,
    },
    /// List the layers, the highest precedence first
    #[command(visible_alias = "ls", after_help = "Examples:\n  regctl layer list")]
    List,
    /// Show a layer's properties and how much it holds
    #[command(after_help = "Examples:
  regctl layer show site
  regctl layer show site --entries")]
    Show {
        /// The layer's name
        layer: String,
        /// List every value and deletion, and mark those that another layer overrides
        #[arg(long, short)]
        entries: bool,
    },
    /// Change a layer's properties, in one commit
    #[command(after_help = "Examples:\n  regctl layer set site --precedence 30 --enabled true")]
    #[command(group = clap::ArgGroup::new("change").required(true).multiple(true))]
    Set {
        /// The layer's name
        layer: String,
        /// Higher wins; above 0 needs SeTcbPrivilege
        #[arg(long, short, value_name = "N", group = "change")]
        precedence: Option<u32>,
        /// Whether the layer is in force
        #[arg(long, value_name = "BOOL", group = "change")]
        enabled: Option<bool>,
    },
    /// Put a layer in force
    #[command(after_help = "Examples:\n  regctl layer enable trial")]
    Enable {
        /// The layer's name
        layer: String,
    },
    /// Take a layer out of force, keeping what it holds
    #[command(after_help = "Examples:\n  regctl layer disable trial")]
    Disable {
        /// The layer's name
        layer: String,
    },
    /// Give a layer another name, with no change for readers
    #[command(after_help = "Examples:\n  regctl layer rename trial site")]
    Rename {
        /// The layer's name
        layer: String,
        /// Its new name
        #[arg(value_name = "NEW")]
        name: String,
    },
    /// Delete a layer and all that it holds, so that lower layers surface
    #[command(after_help = "Examples:\n  regctl layer delete site")]
    Delete {
        /// The layer's name
        layer: String,
    },
    #[command(flatten)]
    Sealed(super::signed::LayerAction),
}

impl Layer {
    pub fn run(self, session: &Session) -> Result {
        let registry = session.registry()?;
        match self.action {
            Action::Create {
                name,
                precedence,
                disabled,
                leftovers,
            } => {
                if leftovers.discard {
                    dormant::discard(registry, &name)?;
                } else if !leftovers.revive {
                    dormant::refuse(registry, &name)?;
                }
                registry.create_layer(&name, precedence, !disabled)?;
                session
                    .out
                    .done(json!({"name": name, "precedence": precedence, "enabled": !disabled}))
            }
            Action::Sealed(action) => action.run(session),
            Action::List => list(session),
            Action::Show { layer, entries } => show(session, &layer, entries),
            Action::Set {
                layer,
                precedence,
                enabled,
            } => set(session, &layer, precedence, enabled),
            Action::Enable { layer } => set(session, &layer, None, Some(true)),
            Action::Disable { layer } => set(session, &layer, None, Some(false)),
            Action::Rename { layer, name } => {
                table::rename(registry, &layer, &name)?;
                if lcs_objects::layer::Record::read(registry, &layer).is_ok_and(|it| it.is_some()) {
                    session.out.warn(format_args!(
                        "the seal, the versions and the trusted signers stay with the name \"{layer}\""
                    ));
                }
                session.out.done(json!({"from": layer, "name": name}))
            }
            Action::Delete { layer } => {
                registry.delete_layer(&layer)?;
                session.out.done(json!({"name": layer}))
            }
        }
    }
}

fn layer_json(layer: &lcs_client::Layer) -> Json {
    let mut json =
        json!({"name": layer.name, "precedence": layer.precedence, "enabled": layer.enabled});
    if let Some(title) = &layer.title {
        json["title"] = title.as_str().into();
    }
    json
}

fn state(layer: &lcs_client::Layer) -> String {
    if layer.enabled { "enabled" } else { "disabled" }.to_owned()
}

fn list(session: &Session) -> Result {
    let layers = session.registry()?.layers()?;
    if session.out.json {
        return session
            .out
            .json(&layers.iter().map(layer_json).collect::<Json>());
    }
    let titled = layers.iter().find(|it| it.title.is_some());
    let header = [
        "LAYER",
        "PRECEDENCE",
        "STATE",
        titled.map_or("", |_| "TITLE"),
    ];
    let mut rows = vec![(BOLD, header.map(str::to_owned))];
    rows.extend(layers.iter().map(|layer| {
        let cells = [
            escape(&layer.name).into_owned(),
            layer.precedence.to_string(),
            state(layer),
            escape(layer.title.as_deref().unwrap_or_default()).into_owned(),
        ];
        (if layer.enabled { Style::new() } else { DIM }, cells)
    }));
    session.out.table(&rows)
}

fn set(session: &Session, name: &str, precedence: Option<u32>, enabled: Option<bool>) -> Result {
    let registry = session.registry()?;
    table::set(registry, name, precedence, enabled)?;
    if enabled != Some(false) {
        warn_of_shown_through(session, registry, name);
    }
    if session.out.json {
        session.out.json(&layer_json(&registry.layer(name)?))?;
    }
    Ok(())
}

/// The change is made by now, so what the caller may not read is passed over.
pub fn warn_of_shown_through(session: &Session, registry: &Registry, layer: &str) {
    const SHOWN: usize = 5;
    let found = table::shown_through(registry, layer).unwrap_or_default();
    found.iter().take(SHOWN).for_each(|it| session.out.warn(it));
    if found.len() > SHOWN {
        session.out.warn(format_args!(
            "and {} more of this kind",
            found.len() - SHOWN
        ));
    }
}

fn show(session: &Session, name: &str, with_entries: bool) -> Result {
    let (out, registry) = (&session.out, session.registry()?);
    check_layer_name(name)?;
    let layer = registry.layer(name)?;
    let held = Holdings::read(registry, name)?;
    let keys = held.count(is_key);
    let values = held.count(|entry| matches!(entry.kind, EntryKind::Value(_)));
    let deletions = held.entries.len() - keys - values;
    let overridden = held.count(is_overridden);
    let listed = held.entries.iter().filter(|(_, entry)| !is_key(entry));
    if out.json {
        let mut document = layer_json(&layer);
        for (member, number) in [
            ("keys", keys),
            ("values", values),
            ("deletions", deletions),
            ("overridden", overridden),
        ] {
            document[member] = number.into();
        }
        document["withheld"] = held.withheld.into();
        if with_entries {
            let entry = |(key, entry): &(String, Entry)| {
                let place = json!({"key": key, "name": entry.name});
                data::entry_json(place, entry, json!({"overridden": is_overridden(entry)}))
            };
            document["entries"] = listed.map(entry).collect();
        }
        return out.json(&document);
    }
    let holds = [
        count(keys, "key"),
        count(values, "value"),
        count(deletions, "deletion"),
    ];
    out.fields(&[
        ("Layer", layer.name.clone()),
        ("Title", layer.title.clone().unwrap_or_default()),
        ("Precedence", layer.precedence.to_string()),
        ("State", state(&layer)),
        ("Holds", holds.join(", ")),
        (
            "Overridden",
            if layer.enabled {
                overridden.to_string()
            } else {
                String::new()
            },
        ),
    ])?;
    let listed: Vec<_> = listed.filter(|_| with_entries).collect();
    for group in listed.chunk_by(|one, next| one.0 == next.0) {
        out.line(format_args!("\n{}", out.paint(BOLD, escape(&group[0].0))))?;
        let row = |(_, entry): &&(String, Entry)| {
            let name = match entry.kind {
                EntryKind::Blanket => "*".to_owned(),
                EntryKind::Hidden => format!("{}\\", escape(&entry.name)),
                _ => data::name(&entry.name),
            };
            let (style, mark) = if is_overridden(entry) {
                (DIM, "overridden")
            } else {
                (Style::new(), "")
            };
            (
                style,
                [format!("  {name}"), data::entry(entry), mark.to_owned()],
            )
        };
        out.table(&group.iter().map(row).collect::<Vec<_>>())?;
    }
    if held.withheld {
        out.warn("keys that you may not read are left out");
    }
    Ok(())
}
