// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Writes a key, or all that a layer holds, as one file.

use lcs_apply::{text, Appliers};
use lcs_client::Registry;
use lcs_data::Tree;
use lcs_layers::{check_layer_name, read, Error, ExportFormat, Result, Sink};

/// What is written.
#[derive(Clone, Copy, Debug)]
pub struct Export<'a> {
    /// `None` is all that the layer holds.
    pub key: Option<&'a str>,
    /// `None` is what readers see.
    pub layer: Option<&'a str>,
    /// Paths are written as they are read under this key.
    pub root: Option<&'a str>,
}

impl Export<'_> {
    /// In a format that has one root.
    pub fn to_bytes(
        &self,
        registry: &Registry,
        format: ExportFormat,
        sink: &dyn Sink,
    ) -> Result<Vec<u8>> {
        match &self.keys(registry)?[..] {
            [key] => self.of(key).to_bytes(registry, format, sink),
            keys => {
                let cause = format!("the layer has entries in {}", keys.join(" and "));
                Err(Error::usage(cause).hint("name one key, or use --format toml"))
            }
        }
    }

    /// As a policy to edit by hand, with a table for each of `appliers`.
    pub fn to_toml(
        &self,
        registry: &Registry,
        appliers: &Appliers,
        sink: &dyn Sink,
    ) -> Result<Vec<u8>> {
        let mut tree = Tree::default();
        for key in self.keys(registry)? {
            self.of(&key).add_to(&mut tree, registry, sink)?;
        }
        Ok(text::write(tree, appliers).into_bytes())
    }

    fn of<'a>(&'a self, key: &'a str) -> lcs_layers::Export<'a> {
        let (layer, root) = (self.layer, self.root);
        lcs_layers::Export { key, layer, root }
    }

    /// The key that was given, or else the hives in which the layer has anything.
    fn keys(&self, registry: &Registry) -> Result<Vec<String>> {
        let layer = match (self.key, self.layer) {
            (Some(key), _) => return Ok(vec![key.to_owned()]),
            (None, Some(layer)) => layer,
            (None, None) => return Err(Error::usage("name a key or a layer to export")),
        };
        check_layer_name(layer)?;
        registry.layer(layer)?;
        let hives = read::hives(registry, layer, |_| true)?.into_iter();
        let mut hives = Vec::from_iter(hives.map(|it| it.0));
        hives.extend(hives.is_empty().then(|| "Machine".to_owned()));
        Ok(hives)
    }
}
