// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An administrator and machines, on one thread.

use std::future::Future;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use lcs_client::{Access, Key, Registry};
use lcs_fleet::admin::{self, upload, Folder, Invitation, Publisher};
use lcs_fleet::agent::Fault;
use lcs_fleet::enrolment::{report_key, Enrolment};
use lcs_fleet::status::{survey, Query, Row};
use lcs_fleet::{key_of_report, Agent, Facts, Head, Name, Report, Terms};
use lcs_objects::layer::{self, Sealed};
use lcs_objects::store::etcd::{runtime, Cluster};
use lcs_objects::store::EtcdAccess;
use lcs_objects::{Object, Signer};
use rustix::process::{getrlimit, setrlimit, Resource, Rlimit};
use tempfile::TempDir;
use tokio::task::{spawn_local, JoinHandle, LocalSet};

pub const APP: &str = r"Machine\Software\App";
/// A value that the machines' check rejects.
pub const BAD: u32 = 13;

pub fn variable(name: &str) -> String {
    std::env::var(name).unwrap_or_else(|_| panic!("{name} is not set: run tests/host/etcd.sh"))
}

pub fn access() -> EtcdAccess {
    let file = |name| Some(Path::new(&variable("LCS_ETCD_CERTIFICATES")).join(name));
    EtcdAccess {
        endpoints: variable("LCS_ETCD").split(',').map(String::from).collect(),
        ca: file("ca.pem"),
        certificate: file("client.pem"),
        key: file("client.key"),
        patience: 120,
    }
}

pub fn simulate(test: impl Future<Output = ()>) {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(
        Resource::Nofile,
        Rlimit {
            current: maximum,
            maximum,
        },
    )
    .unwrap();
    let bounded = async {
        tokio::time::timeout(
            Duration::from_secs(variable("LCS_ETCD_SECONDS").parse().unwrap()),
            test,
        )
        .await
    };
    LocalSet::new()
        .block_on(&runtime().unwrap(), bounded)
        .expect("the test hangs");
}

pub async fn eventually(mut holds: impl AsyncFnMut() -> bool) {
    while !holds().await {
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}

/// The key that machines trust for "site", up to precedence 10.
pub fn trusted_key() -> Signer {
    Signer::from_seed(&[1; 32])
}

/// The one that the fleet of an [`Admin::with_folder`] has committed to. Each test has its own, or
/// its machines would follow another's rotation.
pub fn next_key(group: &str) -> Signer {
    Signer::from_seed(lcs_objects::Hash::of(group.as_bytes()).bytes())
}

/// In base, the value is 0.
pub fn registry() -> Registry {
    let engine = lcs_hosted::Hosted::in_memory(&["Machine"]).unwrap();
    let registry = Registry::hosted(engine);
    registry
        .create_all(APP, Access::WRITE)
        .unwrap()
        .set("Value", 0u32)
        .unwrap();
    layer::trust(&registry, "site", trusted_key().principal(), 10).unwrap();
    registry
}

pub struct Machine {
    pub registry: Registry,
    agent: JoinHandle<std::convert::Infallible>,
}

impl Machine {
    pub fn start(name: &str, groups: &[&str]) -> Machine {
        Self::resume(registry(), name, groups)
    }

    pub fn resume(registry: Registry, name: &str, groups: &[&str]) -> Machine {
        Self::with(registry, name, groups, |_| {})
    }

    pub fn with(
        registry: Registry,
        name: &str,
        groups: &[&str],
        adjust: impl FnOnce(&mut Agent),
    ) -> Machine {
        let groups = groups.iter().map(|group| group.parse().unwrap()).collect();
        let cluster = Cluster::new(&access()).unwrap();
        let mut agent = Agent::new(name.parse().unwrap(), groups, registry.clone(), cluster);
        agent.key = report_key(&registry).unwrap();
        agent.facts = Box::new(|| Facts {
            release: vec!["12".into()],
            ..Facts::default()
        });
        agent.check = Some(Arc::new(|registry| {
            let value: u32 = registry.open(APP, Access::READ)?.get("Value")?;
            let [layer, setting, cause] =
                ["site", "app Value", "rejected: unlucky"].map(String::from);
            Ok(Vec::from_iter((value == BAD).then_some(Fault {
                layer,
                setting,
                cause,
                may_pass: false,
            })))
        }));
        adjust(&mut agent);
        let agent = spawn_local(agent.run());
        Machine { registry, agent }
    }

    pub fn stop(self) -> Registry {
        self.agent.abort();
        self.registry
    }

    pub fn key(&self) -> Key {
        self.registry.open(APP, Access::READ).unwrap()
    }

    pub fn value(&self) -> u32 {
        self.key().get("Value").unwrap()
    }
}

pub struct Admin {
    pub registry: Registry,
    pub cluster: Cluster,
    pub group: Name,
    pub key: Signer,
    pub folder: Option<Folder>,
    pub files: TempDir,
}

impl Admin {
    pub fn new(group: &str) -> Admin {
        let registry = registry();
        registry.create_layer("site", 10, true).unwrap();
        Admin {
            registry,
            cluster: Cluster::new(&access()).unwrap(),
            group: group.parse().unwrap(),
            key: trusted_key(),
            folder: None,
            files: tempfile::tempdir().unwrap(),
        }
    }

    pub fn with_folder(group: &str) -> Admin {
        let mut admin = Self::new(group);
        let (key, next) = (
            (Path::new("in memory"), &admin.key),
            next_key(group).principal(),
        );
        let folder = admin::init(
            &admin.files.path().join("fleet"),
            &[],
            Some(key),
            Some(next),
        );
        admin.folder = Some(folder.unwrap());
        admin
    }

    pub async fn invite(&mut self, names: &[String]) -> Vec<Enrolment> {
        let (groups, layers) = (vec![self.group.clone()], vec!["site".into()]);
        let invitation = Invitation {
            groups,
            labels: Vec::new(),
            layers,
            precedence: 10,
        };
        let (names, mut all) = (
            Vec::from_iter(names.iter().map(|it| it.parse().unwrap())),
            Vec::new(),
        );
        let keep = |it| {
            all.push(it);
            Ok(())
        };
        let folder = self.folder.as_ref().unwrap();
        admin::invite(folder, &mut self.cluster, &names, &invitation, keep)
            .await
            .unwrap();
        all
    }

    /// Invites and enrols the machines m0, m1 and so on, and starts them.
    pub async fn enrol(&mut self, count: usize) -> Vec<Machine> {
        let mut machines = Vec::new();
        for it in self
            .invite(&Vec::from_iter((0..count).map(|n| format!("m{n}"))))
            .await
        {
            machines.push(Machine::resume(
                self.enrolled(&it),
                it.machine.as_str(),
                &[self.group.as_str()],
            ));
            // A few at a time, or their handshakes would time out on one thread.
            if machines.len() % 50 == 0 {
                eventually(async || self.reports().await.len() == machines.len()).await;
            }
        }
        machines
    }

    pub fn enrolled(&self, enrolment: &Enrolment) -> Registry {
        let registry = registry();
        let fleet = registry
            .create_all(lcs_fleet::config::FLEET, Access::WRITE)
            .unwrap();
        fleet.set("Etcd", "given to each agent").unwrap();
        enrolment
            .enrol(
                &registry,
                &self.files.path().join(enrolment.machine.as_str()),
            )
            .unwrap();
        registry
    }

    pub async fn rows(&mut self) -> Vec<Row> {
        let (mut rows, folder) = (Vec::new(), self.folder.as_ref());
        let query = Query {
            group: Some(&self.group),
            machines: &|_| true,
            folder,
        };
        survey(&mut self.cluster, query, |it| rows.push(it))
            .await
            .unwrap();
        rows
    }

    /// Waits until there are `count` rows whose "STATE: REASON" starts with `start`.
    pub async fn await_state(&mut self, count: usize, start: &str) {
        let mut said = Vec::new();
        eventually(async || {
            let words = |it: Row| format!("{}: {}", it.state, it.reason.unwrap_or_default());
            let states = Vec::from_iter(self.rows().await.into_iter().map(words));
            if states != said && states.len() < 10 {
                println!("awaiting {start}, and have {states:?}");
            }
            said = states;
            said.iter().filter(|it| it.starts_with(start)).count() == count
        })
        .await;
    }

    pub async fn publish_with(&mut self, value: u32, terms: Terms) -> Head {
        let object = self.seal(value);
        upload(&mut self.cluster, [object.clone()].into_iter())
            .await
            .unwrap();
        let publisher = Publisher {
            key: &self.key,
            peers: Vec::new(),
            folder: self.folder.as_ref(),
        };
        let head = publisher.publish(
            &mut self.cluster,
            (&self.group, "site"),
            Some(object.hash()),
            terms,
        );
        head.await.unwrap()
    }

    pub fn key(&self) -> Key {
        self.registry
            .in_layer("site")
            .open(APP, Access::WRITE)
            .unwrap()
    }

    pub fn seal(&self, value: u32) -> Object {
        self.key().set("Value", value).unwrap();
        let sealed = Sealed::next(&self.registry, "site", self.key.principal()).unwrap();
        let object = sealed.sign(&[], &self.key).unwrap();
        layer::seal(&self.registry, &sealed, object.hash(), || Ok(())).unwrap();
        object
    }

    pub async fn sign_head(&mut self, object: Option<&Object>, key: &Signer) -> Head {
        upload(&mut self.cluster, object.into_iter().cloned())
            .await
            .unwrap();
        let (place, hash) = ((&self.group, "site"), object.map(Object::hash));
        let publisher = Publisher {
            key,
            peers: Vec::new(),
            folder: None,
        };
        publisher
            .publish(&mut self.cluster, place, hash, Terms::default())
            .await
            .unwrap()
    }

    pub async fn send(&mut self, object: &Object) -> Head {
        self.sign_head(Some(object), &trusted_key()).await
    }

    pub async fn publish(&mut self, value: u32) -> Head {
        self.publish_with(value, Terms::default()).await
    }

    pub async fn withdraw(&mut self) -> Head {
        self.sign_head(None, &trusted_key()).await
    }

    pub async fn reports(&mut self) -> Vec<Report> {
        let (entries, _) = self
            .cluster
            .scan(&key_of_report(&self.group, ""))
            .await
            .unwrap();
        entries
            .iter()
            .map(|it| Report::parse(it.value()).unwrap())
            .collect()
    }

    /// Waits until `count` machines say that they run `version`, and refuse nothing.
    pub async fn await_reports(&mut self, count: usize, version: Option<u64>) {
        let runs = |it: &&Report| {
            it.refused.is_empty() && it.layers.iter().map(|it| it.version).eq([version])
        };
        eventually(async || self.reports().await.iter().filter(runs).count() == count).await;
    }
}
