// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where in the registry a file's keys belong.

use lcs_client::Registry;
use lcs_data::{name, Step, Tree};
use lcs_formats::{Document, Format, Limits};

use crate::path::resolve;
use crate::{Advice, Error, Result};

/// A file's net effect.
#[derive(Debug)]
pub struct Placed {
    /// The subkeys of its top are hives.
    pub tree: Tree,
    /// Where the file's paths start, with links and `CurrentUser` resolved. Empty for a `.reg`
    /// file that is left at its own roots.
    pub root: String,
    /// The root was asked for, so an import makes it even if the file puts nothing in it.
    pub(crate) makes_root: bool,
}

impl Placed {
    /// Puts `document` under `root`, or else where it says that it goes, or else under `otherwise`.
    /// A `registry.pol` and a Windows hive never say.
    pub fn new(
        registry: &Registry,
        mut document: Document,
        root: Option<&str>,
        otherwise: Option<&str>,
    ) -> Result<Self> {
        let own = match document.format {
            Format::Reg => Some(""),
            _ => (document.root.as_deref()).filter(|root| name::components(root).next().is_some()),
        };
        let makes_root = root.is_some();
        let root = root.or(own).or(otherwise).ok_or_else(|| {
            Error::usage("the file does not say which key it goes under").advise(Advice::NameRoot)
        })?;
        let root = resolve(registry, root)?;
        if root.is_empty() {
            resolve_current_user(registry, &mut document.steps)?;
        }
        let tree = Tree::net_effect(&root, document.steps);
        Ok(Self {
            tree,
            root,
            makes_root,
        })
    }
}

/// What a file may ask of this registry.
pub fn limits(registry: &Registry) -> Limits {
    let mut limits = Limits::default();
    for setting in registry.settings().unwrap_or_default() {
        *match &setting.name[..] {
            "MaxKeyDepth" => &mut limits.key_depth,
            "MaxPathComponentLength" => &mut limits.key_name,
            "MaxTotalPathLength" => &mut limits.path,
            "MaxValueNameLength" => &mut limits.value_name,
            "MaxValueSize" => &mut limits.value_size,
            _ => continue,
        } = setting.value as usize;
    }
    limits
}

fn resolve_current_user(registry: &Registry, steps: &mut [Step]) -> Result {
    let mut profile = None;
    for step in steps {
        let (Step::Open { path, .. } | Step::DeleteKey { path }) = step else {
            continue;
        };
        let Some(below) = name::below(path, "CurrentUser") else {
            continue;
        };
        let profile = match &profile {
            Some(known) => known,
            None => profile.insert(resolve(registry, "CurrentUser")?),
        };
        *path = name::join(profile, &below);
    }
    Ok(())
}
