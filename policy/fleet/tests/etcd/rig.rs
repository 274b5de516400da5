// SPDX-License-Identifier: GPL-2.0 OR MIT
//! An administrator and machines, on one thread.

use std::future::Future;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use lcs_client::{Access, Key, Registry};
use lcs_fleet::{publish, survey, upload, Agent, Head, Name, Report};
use lcs_objects::layer::{self, Sealed};
use lcs_objects::store::etcd::{runtime, Cluster};
use lcs_objects::store::EtcdAccess;
use lcs_objects::{Object, Signer};
use tokio::task::{spawn_local, JoinHandle, LocalSet};

const APP: &str = r"Machine\Software\App";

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
    let bounded = async { tokio::time::timeout(Duration::from_secs(600), test).await };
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

/// In base, the value is 0.
fn registry() -> Registry {
    let engine = lcs_hosted::Hosted::new().unwrap();
    engine
        .attach(&Arc::new(Mutex::new(rsi_sdk::Memory::new(&["Machine"]))))
        .unwrap();
    let registry = Registry::hosted(Arc::new(engine));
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
        let groups = groups.iter().map(|group| group.parse().unwrap()).collect();
        let cluster = Cluster::new(&access()).unwrap();
        let agent = Agent::new(name.parse().unwrap(), groups, registry.clone(), cluster);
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
}

impl Admin {
    pub fn new(group: &str) -> Admin {
        let registry = registry();
        registry.create_layer("site", 10, true).unwrap();
        Admin {
            registry,
            cluster: Cluster::new(&access()).unwrap(),
            group: group.parse().unwrap(),
        }
    }

    pub fn key(&self) -> Key {
        self.registry
            .in_layer("site")
            .open(APP, Access::WRITE)
            .unwrap()
    }

    pub fn seal(&self, value: u32) -> Object {
        self.key().set("Value", value).unwrap();
        let sealed = Sealed::next(&self.registry, "site", trusted_key().principal()).unwrap();
        let object = sealed.sign(&[], &trusted_key()).unwrap();
        layer::seal(&self.registry, &sealed, object.hash(), || Ok(())).unwrap();
        object
    }

    pub async fn sign_head(&mut self, object: Option<&Object>, key: &Signer) -> Head {
        upload(&mut self.cluster, object.into_iter().cloned())
            .await
            .unwrap();
        let (place, hash) = ((&self.group, "site"), object.map(Object::hash));
        publish(&mut self.cluster, place, hash, key, &[])
            .await
            .unwrap()
    }

    pub async fn send(&mut self, object: &Object) -> Head {
        self.sign_head(Some(object), &trusted_key()).await
    }

    pub async fn publish(&mut self, value: u32) -> Head {
        self.send(&self.seal(value)).await
    }

    pub async fn withdraw(&mut self) -> Head {
        self.sign_head(None, &trusted_key()).await
    }

    pub async fn reports(&mut self) -> Vec<Report> {
        let groups = survey(&mut self.cluster, Some(&self.group)).await.unwrap();
        let reports = groups
            .into_values()
            .flat_map(|survey| survey.reports.into_values());
        reports.map(Result::unwrap).collect()
    }

    /// Waits until `count` machines say that they run `version`, and refuse nothing.
    pub async fn await_reports(&mut self, count: usize, version: Option<u64>) {
        let runs = |it: &&Report| {
            it.refused.is_empty() && it.layers.iter().map(|it| it.version).eq([version])
        };
        eventually(async || self.reports().await.iter().filter(runs).count() == count).await;
    }
}
