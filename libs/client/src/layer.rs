// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Layers. Each is a key under [`LAYERS`], so these calls are ordinary reads and writes.

use crate::{
    Access, Create, Disposition, Error, ErrorKind, Key, Operation, OrMissing, Registry, Result,
    Value, ValueType,
};

/// The key whose subkeys are the layers.
pub const LAYERS: &str = r"Machine\System\Registry\Layers";

/// The layer that always exists and takes every write that names no other.
pub const BASE: &str = "base";

/// Whether the name is [`BASE`] in any case, or empty, which means the same.
pub fn is_base(layer: &str) -> bool {
    layer.is_empty() || lcs_fold::same(layer, BASE)
}

/// A named set of entries, which is ranked, enabled and deleted as one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layer {
    /// As it was created. Case does not matter.
    pub name: String,
    /// The higher wins; among equals, the later write.
    pub precedence: u32,
    /// A disabled layer keeps its entries, but counts only where it is private.
    pub enabled: bool,
    /// What people know it by, if its name is an identifier such as a GPO's GUID.
    pub title: Option<String>,
}

impl Layer {
    /// The value of a layer's key that has its title.
    pub const TITLE: &str = "Title";

    fn base() -> Self {
        Self {
            name: BASE.to_owned(),
            precedence: 0,
            enabled: true,
            title: None,
        }
    }

    /// As the kernel reads it: a property of the wrong type counts as its default.
    fn read(key: &Key) -> Result<Self> {
        let dword = |name| -> Result<Option<u32>> {
            let value = key.get::<Value>(name).or_missing()?;
            let dword = value.filter(|value| value.kind == ValueType::DWORD);
            Ok(dword.and_then(|value| value.to()))
        };
        let path = key.identity()?.path;
        Ok(Self {
            name: path.rsplit('\\').next().unwrap_or_default().to_owned(),
            precedence: dword("Precedence")?.unwrap_or(0),
            enabled: dword("Enabled")? != Some(0),
            title: (key.get::<Value>(Self::TITLE).or_missing()?).and_then(|value| value.to()),
        })
    }
}

fn layer_path(name: &str) -> Result<String> {
    let cause = if is_base(name) {
        "the layer \"base\" is built in, and cannot be created, changed or deleted".to_owned()
    } else if name.contains(['\\', '/', '\0']) {
        format!("\"{name}\" is not a layer name: it cannot hold \\ or /")
    } else {
        return Ok(format!("{LAYERS}\\{name}"));
    };
    Err(Error::new(libc::EINVAL, Operation::Open, "").because(ErrorKind::Invalid, cause))
}

impl Registry {
    /// The key of a layer other than `base`. Its descriptor says who may write into the layer.
    pub fn layer_key(&self, name: &str, access: Access) -> Result<Key> {
        self.in_layer(None)
            .open(&layer_path(name)?, access)
            .map_err(|error| match error.kind() {
                ErrorKind::NotFound => Error::new(libc::ENOENT, Operation::Open, "")
                    .in_layer(Some(name))
                    .because(ErrorKind::NotFound, format!("no layer is named \"{name}\"")),
                _ => error,
            })
    }

    /// The properties of one layer, which may be `base`.
    pub fn layer(&self, name: &str) -> Result<Layer> {
        if is_base(name) {
            return Ok(Layer::base());
        }
        Layer::read(&self.layer_key(name, Access::QUERY_VALUE)?)
    }

    /// The layers that the caller may read, `base` among them, the highest precedence first.
    pub fn layers(&self) -> Result<Vec<Layer>> {
        let table = self
            .in_layer(None)
            .open(LAYERS, Access::ENUMERATE_SUB_KEYS)?;
        let mut layers = Vec::new();
        for subkey in table.subkeys()? {
            match table.open(&subkey.name, Access::QUERY_VALUE) {
                Ok(key) => layers.push(Layer::read(&key)?),
                Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Denied) => {}
                Err(error) => return Err(error),
            }
        }
        layers.push(Layer::base());
        layers.sort_by_key(|layer| std::cmp::Reverse(layer.precedence));
        Ok(layers)
    }

    /// Creates a layer with its properties in one commit. One that exists is `EEXIST`.
    pub fn create_layer(&self, name: &str, precedence: u32, enabled: bool) -> Result<()> {
        let path = layer_path(name)?;
        self.in_layer(None).transact(|registry| {
            let (key, disposition) =
                registry.create_with(&path, Access::SET_VALUE, Create::empty())?;
            if disposition == Disposition::Opened {
                let error = Error::new(libc::EEXIST, Operation::Create, "");
                let cause = format!("the layer \"{name}\" already exists");
                return Err(error.because(ErrorKind::Invalid, cause));
            }
            key.set("Precedence", precedence)?;
            key.set("Enabled", enabled)
        })
    }

    /// Ranks a layer anew. A precedence above 0 needs `SeTcbPrivilege`.
    pub fn set_layer_precedence(&self, name: &str, precedence: u32) -> Result<()> {
        self.layer_key(name, Access::SET_VALUE)?
            .set("Precedence", precedence)
    }

    /// Makes a layer count or not, without changing what it holds.
    pub fn set_layer_enabled(&self, name: &str, enabled: bool) -> Result<()> {
        self.layer_key(name, Access::SET_VALUE)?
            .set("Enabled", enabled)
    }

    /// Deletes a layer and all that it holds, in every hive.
    pub fn delete_layer(&self, name: &str) -> Result<()> {
        self.layer_key(name, Access::DELETE)?.delete()
    }
}
