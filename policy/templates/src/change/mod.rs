// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sets one policy in a layer, in one transaction, and leaves the layer's other policies alone.

mod writer;

use std::collections::BTreeSet;

use lcs_client::{is_base, Access, OrMissing, Registry};
use lcs_data::{name, Entry, KeyPath, Tree};
use lcs_layers::table::dormant;
use lcs_layers::users::{self, Audience};
use lcs_layers::{visibility, Error, Import, Result};

use self::writer::Writer;
use crate::listing::Setting;
use crate::policy::{Class, Policy};
use crate::records::Wish;
use crate::scope::Scope;
use crate::templates::Templates;

const ANY: Access = Access::MAXIMUM_ALLOWED;

/// What a layer is to say of a policy.
#[derive(Clone, Debug)]
pub struct Change<'a> {
    /// One of the templates'.
    pub policy: &'a Policy,
    /// It replaces all that the layer says of the policy.
    pub wish: Wish,
    /// It is created if it is missing, unless nothing is to be configured.
    pub layer: &'a str,
    /// `None` leaves it as it is. A new layer then gets 0, or 1 for a policy for users.
    pub precedence: Option<u32>,
    /// With none, it is for the machine or, if only users can have the policy, for all of them.
    pub users: &'a [Audience],
}

/// What a change did.
#[derive(Debug, Default)]
pub struct Changed<'a> {
    /// The layer's, afterwards.
    pub precedence: u32,
    /// The layer was not there before.
    pub new_layer: bool,
    /// Whom it was for.
    pub scopes: Vec<Scope>,
    /// How the policy reads now, in each of those scopes where it is configured.
    pub settings: Vec<Setting<'a>>,
    /// How many entries it took out of the layer.
    pub removed: usize,
    /// Where the result is not what the wish alone would suggest.
    pub warnings: Vec<String>,
}

impl Change<'_> {
    /// Makes the change, or nothing.
    pub fn commit<'a>(&self, registry: &Registry, templates: &'a Templates) -> Result<Changed<'a>> {
        let (layer, precedence) = (self.layer, self.precedence);
        Import {
            layer,
            precedence,
            replace: false,
        }
        .check()?;
        let (scopes, records) = (self.scopes()?, self.policy.records(&self.wish)?);
        if self.wish == Wish::NotConfigured {
            registry.layer(self.layer)?;
        } else if registry.layer(self.layer).or_missing()?.is_none() {
            dormant::refuse(registry, self.layer)?;
        } else if scopes != [Scope::Machine] && !is_base(layer) {
            users::check_unmixed(registry, layer)?;
        }
        let mut changed = registry.transact(|registry| {
            let mut changed = self.prepare_layer(registry, &scopes)?;
            for scope in &scopes {
                let writer = Writer {
                    change: self,
                    registry: registry.in_layer(self.layer),
                    templates,
                    scope,
                };
                writer.write(&records, &mut changed)?;
            }
            Ok::<_, Error>(changed)
        })?;
        let masked = scopes
            .iter()
            .find_map(|it| self.masking(registry, it, &records));
        changed.warnings.extend(masked);
        Ok(Changed { scopes, ..changed })
    }

    /// Whom it is for.
    pub fn scopes(&self) -> Result<Vec<Scope>> {
        match (self.policy.class, self.users) {
            (Class::User, []) => Ok(vec![Scope::Users(Audience::default())]),
            (_, []) => Ok(vec![Scope::Machine]),
            (Class::Machine, _) => Err(Error::usage(format!(
                "{} is a policy for the machine, and cannot be set for users",
                self.policy.id
            ))),
            (_, users) => {
                let users = BTreeSet::from_iter(users).into_iter();
                Ok(users.cloned().map(Scope::Users).collect())
            }
        }
    }

    fn prepare_layer<'a>(&self, registry: &Registry, scopes: &[Scope]) -> Result<Changed<'a>> {
        let layer = self.layer;
        let for_users = scopes != [Scope::Machine] && self.wish != Wish::NotConfigured;
        let former = registry.layer(layer).or_missing()?.map(|it| it.precedence);
        let precedence = self.precedence.or(former).unwrap_or(for_users.into());
        if for_users || self.precedence == Some(0) && users::has_policy(registry, layer)? {
            users::check_precedence(layer, if is_base(layer) { 0 } else { precedence })?;
        }
        match former {
            None => registry.create_layer(layer, precedence, true)?,
            Some(former) if former != precedence => {
                registry.set_layer_precedence(layer, precedence)?;
            }
            Some(_) if is_base(layer) => {}
            // To the kernel, a layer that is closed and a key that is closed are the same error.
            Some(_) => drop(registry.layer_key(layer, Access::SET_VALUE)?),
        }
        Ok(Changed {
            precedence,
            new_layer: former.is_none(),
            ..Changed::default()
        })
    }

    /// Why the first of `records` that has no effect has none.
    fn masking(&self, registry: &Registry, scope: &Scope, records: &Tree) -> Option<String> {
        records.walk(Tree::TOP).find_map(|visit| {
            let values = visit.key.values();
            let values = values.filter(|it| !matches!(it.1, Entry::SetIfMissing(_)));
            let blanket = visit.key.blanket.then_some(None);
            let mut names = values.map(|it| Some(it.0)).chain(blanket).peekable();
            names.peek()?;
            let path: KeyPath = name::join(&scope.key(), &visit.path).parse().ok()?;
            let key = registry.in_layer(self.layer).open(&path, ANY).ok()?;
            let written = key.identity().ok()?.guid;
            let reason = |name| visibility::masking(registry, self.layer, &path, written, name);
            let reason = names.find_map(reason)?;
            Some(format!(
                "{} is written, but masked: {reason}",
                self.policy.id
            ))
        })
    }
}
