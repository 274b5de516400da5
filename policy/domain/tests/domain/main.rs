// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Whole syncs, between the hosted engine and a domain in memory. `make test-domain` has a real one.

mod changes;
mod directory;
mod order;
mod users;

use std::cell::RefCell;

use lcs_client::{Access, OrMissing, Registry};
use lcs_domain::message::{Answer, Request};
use lcs_domain::status::{Origin, Record, User};
use lcs_domain::{DomainSync, Outcome, Status};
use lcs_layers::Result;
use tempfile::TempDir;

use self::directory::Directory;

struct Lab {
    domain: RefCell<Directory>,
    registry: Registry,
    folder: TempDir,
}

impl Lab {
    fn new() -> Self {
        let engine = lcs_hosted::Hosted::in_memory(&["Machine", "Users"]).unwrap();
        Self {
            domain: RefCell::new(Directory::new()),
            registry: Registry::hosted(engine),
            folder: TempDir::new().unwrap(),
        }
    }

    fn edit(&self) -> std::cell::RefMut<'_, Directory> {
        self.domain.borrow_mut()
    }

    fn options(&self) -> DomainSync<'_> {
        DomainSync {
            registry: &self.registry,
            folder: self.folder.path(),
            refetch: false,
            dry_run: false,
        }
    }

    /// As `regdomain` does, JSON included.
    fn ask(&self, request: Request, cache: &std::path::Path) -> Result<Answer> {
        std::fs::create_dir_all(cache).unwrap();
        let origin = Origin {
            domain: "corp.example".into(),
            ..Origin::default()
        };
        let answer = lcs_domain::fetch::fetch(&mut *self.edit(), origin, "PC$", &request, cache)?;
        Ok(serde_json::from_value(serde_json::to_value(answer).unwrap()).unwrap())
    }

    fn run(&self, sync: DomainSync, machine: bool, users: &[User]) -> Outcome {
        let outcome = sync.run(machine, users, |request, cache| self.ask(request, cache));
        outcome.unwrap()
    }

    /// Syncs the machine, and gives the changes or else the error.
    fn sync(&self) -> String {
        summary(&self.run(self.options(), true, &[]))
    }

    fn record(&self) -> Record {
        Status::read(self.folder.path()).unwrap().machine.unwrap()
    }

    fn text(&self, key: &str, name: &str) -> Option<String> {
        let key = self.registry.open(key, Access::QUERY_VALUE);
        key.and_then(|it| it.get(name)).or_missing().unwrap()
    }

    fn get(&self, name: &str) -> Option<String> {
        self.text(r"Machine\Software\Lab", name)
    }

    fn commits(&self) -> u64 {
        self.registry.counters().unwrap().commits
    }
}

fn summary(outcome: &Outcome) -> String {
    let errors = outcome.status.records().filter_map(|it| it.error.clone());
    let changes = outcome.changes.iter().map(ToString::to_string);
    Vec::from_iter(changes.chain(errors)).join(", ")
}

#[track_caller]
fn assert_has(text: impl AsRef<str>, part: &str) {
    assert!(text.as_ref().contains(part), "{}", text.as_ref());
}
