// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Sealing: making what a layer holds its next version.

use lcs_client::Registry;
use lcs_data::Tree;
use lcs_layers::AsOfNow;

use super::content::check_depth;
use super::{check_name, history, holdings, Order, Record, Sealed, MACHINE};
use crate::{random, Error, Grant, Hash, Objd, Object, Principal, Result, Rights, Signer};

impl Sealed {
    /// The next version of the layer `name`, with what it holds now.
    pub fn next(registry: &Registry, name: &str, author: Principal) -> Result<Sealed> {
        check_name(name)?;
        let layer = registry.layer(name)?;
        let mut holdings = holdings(registry, name, |_| true)?;
        if let [(first, _), (second, _), ..] = &holdings[..] {
            return Err(Error::invalid(format!(
                "a sealed layer covers one hive, and \"{name}\" has entries in {first} and {second}"
            )));
        }
        let (hive, root) = holdings.pop().unwrap_or((MACHINE.into(), Tree::default()));
        for visit in root.walk(Tree::TOP) {
            check_depth(visit.depth)?;
            if visit.key.kind.is_some_and(|kind| kind.volatile) {
                let cause = format!("{hive}\\{} is volatile, and cannot be sealed", visit.path);
                return Err(Error::invalid(cause));
            }
        }
        let sealed = Sealed {
            author,
            parent: None,
            nonce: [0; 16],
            version: 0,
            time: 0,
            precedence: layer.precedence,
            name: layer.name,
            hive,
            root,
        };
        sealed.renewed(registry, author)
    }

    /// The same content as the next version of its layer.
    pub fn renewed(self, registry: &Registry, author: Principal) -> Result<Sealed> {
        self.check()?;
        let last = Record::read(registry, &self.name)?;
        let version = Record::highest(registry, &self.name)?.checked_add(1);
        Ok(Sealed {
            author,
            parent: last.map(|last| last.hash),
            nonce: random()?,
            version: version.ok_or_else(|| Error::invalid("version numbers have run out"))?,
            time: lcs_layers::clock::now(),
            ..self
        })
    }

    /// Gives its deletions and soft values the meaning that `lcs-layer-v1` can hold: what they do on
    /// this machine now. Says of each what is lost.
    pub fn convert_to_version_1(&mut self, registry: &Registry) -> Result<Vec<String>> {
        let (layer, precedence) = (&self.name, self.precedence);
        let as_of_now = AsOfNow {
            registry,
            layer,
            precedence,
        };
        let losses = as_of_now.convert(&self.hive, &mut self.root)?;
        let named = self
            .root
            .walk(Tree::TOP)
            .skip(1)
            .filter(|it| it.key.exists());
        for id in Vec::from_iter(named.map(|it| it.id)) {
            self.root[id].kind.get_or_insert_default();
        }
        self.check().map(|()| losses)
    }

    /// Makes it an object, which every machine's bootstrap principal and `acl` may use.
    pub fn sign(&self, acl: &[Grant], key: &Signer) -> Result<Object> {
        let machines = Grant {
            principal: Principal::BOOTSTRAP,
            rights: Rights::READ,
        };
        Object::sign(
            self.to_bytes(),
            self.parent,
            &[&[machines], acl].concat(),
            key,
        )
    }
}

/// Makes `sealed`, which is what its layer holds, the newest version. `store` puts its object, once
/// it is known that the caller may do this.
pub fn seal(
    registry: &Registry,
    sealed: &Sealed,
    hash: Hash,
    mut store: impl FnMut() -> Result,
) -> Result {
    registry.transact(|registry| {
        let enabled = registry.layer(&sealed.name)?.enabled;
        sealed
            .record(hash, enabled)
            .write(Order::Forward, registry, &sealed.name)?;
        store()
    })
}

/// The version of `layer` with the number or hash `wanted`, or else the one before the newest.
pub fn earlier(objd: Objd<'_>, layer: &str, wanted: Option<&str>) -> Result<Sealed> {
    let newest = Record::of(objd.0, layer)?;
    for version in history(newest.hash, |hash| objd.get(hash)) {
        let (object, sealed) = version?;
        let is =
            |text: &str| text.parse() == Ok(sealed.version) || text.parse() == Ok(object.hash());
        if wanted.map_or(object.hash() != newest.hash, is) {
            if !lcs_data::name::same(&sealed.name, layer) {
                break;
            }
            return Ok(sealed);
        }
    }
    let which = wanted.map_or("earlier version".into(), |wanted| {
        format!("version {wanted}")
    });
    Err(Error::not_found(format!(
        "the layer \"{layer}\" has no {which}"
    )))
}
