// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where the engine in this process keeps one hive.

use lcs_store::{Config, Regd};
use rsi_sdk::{Memory, Source};
use tempfile::TempDir;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Store {
    Memory,
    Regd,
}

pub enum Storage {
    Memory(Memory),
    Regd {
        open: Option<Box<Regd>>,
        config: Config,
        _dir: TempDir,
    },
}

impl Storage {
    pub fn new(store: Store, hive: &str) -> Storage {
        if store == Store::Memory {
            return Storage::Memory(Memory::new(&[hive]));
        }
        let dir = TempDir::new().expect("a temporary directory can be made");
        let config = Config {
            dir: dir.path().join("lib"),
            runtime_dir: Some(dir.path().join("run")),
            hives: vec![hive.parse().expect("a hive's name is valid")],
        };
        Storage::Regd {
            open: None,
            config,
            _dir: dir,
        }
    }

    /// The source, which is started if it is not running.
    pub fn source(&mut self) -> &mut dyn Source {
        match self {
            Storage::Memory(memory) => memory,
            Storage::Regd { open, config, .. } => &mut **open.get_or_insert_with(|| {
                Regd::open(config).expect("regd opens its own files").into()
            }),
        }
    }

    pub fn stop(&mut self) {
        match self {
            Storage::Memory(memory) => memory.restart(),
            Storage::Regd { open, .. } => *open = None,
        }
    }

    pub fn reboot(&mut self) {
        self.stop();
        match self {
            Storage::Memory(memory) => memory.reboot(),
            Storage::Regd { config, .. } => {
                let runtime = config.runtime_dir.iter();
                runtime.for_each(|dir| {
                    std::fs::remove_dir_all(dir).expect("regd made its runtime directory")
                });
            }
        }
    }
}
