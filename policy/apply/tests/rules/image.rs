// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A registry, and a folder to apply it to.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use lcs_apply::{Appliers, Finding, Machine, Outcome, Root, State};
use lcs_client::{Access, Registry};
use lcs_data::Value;
use lcs_layers::{Import, Placed};

pub const P: &str = r"Machine\Software\Policies";
pub const SSHD: &str = "etc/ssh/sshd_config.d/00-lcs.conf";

pub type Snapshot = BTreeMap<PathBuf, (u32, u32, u32, Vec<u8>)>;

pub struct Image {
    pub registry: Registry,
    folder: tempfile::TempDir,
}

impl Image {
    pub fn new() -> Self {
        let engine = lcs_hosted::Hosted::in_memory(&["Machine", "Users"]).unwrap();
        Self {
            registry: Registry::hosted(engine),
            folder: tempfile::tempdir().unwrap(),
        }
    }

    pub fn root(&self) -> Root {
        Root::image(self.folder.path()).unwrap()
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }

    pub fn write(&self, file: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        fs::write(self.path(file), content).unwrap();
    }

    pub fn link(&self, file: &str, target: impl AsRef<Path>) {
        fs::create_dir_all(self.path(file).parent().unwrap()).unwrap();
        std::os::unix::fs::symlink(target, self.path(file)).unwrap();
    }

    /// Without our header, and empty if it is missing.
    pub fn read(&self, file: &str) -> String {
        let text = fs::read_to_string(self.path(file)).unwrap_or_default();
        let lines = text.split_inclusive('\n');
        lines.filter(|it| !it.contains("Written by LCS")).collect()
    }

    pub fn json(&self, file: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(file)).unwrap()
    }

    pub fn parse(&self, toml: &str) -> Result<lcs_formats::Document, String> {
        let text = format!("format = 1\n{toml}");
        let appliers = Appliers::of(&self.root());
        let read = lcs_apply::text::read(text.as_bytes(), &Default::default(), &appliers);
        read.map_err(|error| error.to_string())
    }

    /// The layer's name ends in its precedence.
    pub fn import(&self, layer: &str, toml: &str) {
        let document = self.parse(toml).unwrap();
        let import = Import {
            layer,
            precedence: layer.trim_start_matches(char::is_alphabetic).parse().ok(),
            replace: true,
        };
        let file = Placed::new(&self.registry, document, None, None).unwrap();
        import.commit(&self.registry, file, &()).unwrap();
    }

    /// `key` is below `Policies`.
    pub fn set(&self, key: &str, name: &str, value: impl Into<Value>) {
        let key = self
            .registry
            .create_all(&format!(r"{P}\{key}"), Access::SET_VALUE);
        key.unwrap().set(name, value).unwrap();
    }

    pub fn try_apply(&self) -> Vec<Outcome> {
        Machine::open(self.root()).apply(&self.registry).unwrap()
    }

    pub fn apply(&self) -> Vec<Finding> {
        let outcomes = self.try_apply();
        outcomes
            .iter()
            .for_each(|it| assert!(it.failure.is_none(), "{it:?}"));
        outcomes.into_iter().flat_map(|it| it.findings).collect()
    }

    pub fn check(&self) -> Vec<Finding> {
        let outcomes = Machine::open(self.root()).check(&self.registry).unwrap();
        outcomes.into_iter().flat_map(|it| it.findings).collect()
    }

    /// Asserts the state that `check` gives a setting, and part of its reason.
    #[track_caller]
    pub fn expect(&self, setting: &str, state: State, reason: &str) {
        let all = self.check();
        let found = all.iter().find(|it| it.setting == setting);
        let holds =
            |it: &Finding| it.state == state && it.reason.as_deref().unwrap_or("").contains(reason);
        assert!(found.is_some_and(holds), "{setting}: {all:#?}");
    }

    pub fn delete(&self, layer: &str) {
        self.registry.delete_layer(layer).unwrap();
        self.apply();
    }

    pub fn snapshot(&self) -> Snapshot {
        let (mut all, mut pending) = (Snapshot::new(), vec![self.path("")]);
        while let Some(path) = pending.pop() {
            let found = path.symlink_metadata().unwrap();
            if found.is_dir() {
                pending.extend(fs::read_dir(&path).unwrap().map(|it| it.unwrap().path()));
            }
            let target = fs::read_link(&path).map(|it| it.into_os_string().into_encoded_bytes());
            let content = target.or_else(|_| fs::read(&path)).unwrap_or_default();
            let name = path.strip_prefix(self.path("")).unwrap().to_owned();
            all.insert(name, (found.mode(), found.uid(), found.gid(), content));
        }
        all
    }

    /// A few of GNOME's keys, so that no test depends on what the host has.
    pub fn add_schemas(&self) {
        let schemas = r#"<schemalist>
          <enum id="clock"><value nick="24h" value="0"/><value nick="12h" value="1"/></enum>
          <schema id="org.gnome.desktop.interface" path="/org/gnome/desktop/interface/">
            <key name="clock-format" enum="clock"/>
            <key name="font-name" type="s"/>
            <key name="text-scaling-factor" type="d"><range min="0.5" max="3.0"/></key>
          </schema>
          <schema id="org.gnome.desktop.session" path="/org/gnome/desktop/session/">
            <key name="idle-delay" type="u"/>
          </schema>
          <schema id="org.gnome.shell" path="/org/gnome/shell/"><key name="favorite-apps" type="as"/></schema>
          <schema id="org.gnome.system.proxy" path="/system/proxy/"><key name="port" type="i"/></schema>
          <schema id="relocatable"><key name="binding" type="s"/></schema>
        </schemalist>"#;
        self.write("usr/share/glib-2.0/schemas/test.gschema.xml", schemas);
    }
}
