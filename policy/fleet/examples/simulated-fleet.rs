// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A small fleet in one process, for `make demo-console`. Each machine runs `regsync`'s agent on a
//! registry in memory. One refuses the newest version, one overrides it, and one was switched off.
//!
//! usage: simulated-fleet ETCD_URL. It prints a line when all have reported, and runs until it is
//! stopped.

use std::error::Error;
use std::time::Duration;

use lcs_client::{Access, Registry};
use lcs_fleet::admin::{upload, Publisher};
use lcs_fleet::status::{survey, Query, Row, State};
use lcs_fleet::{Agent, Terms};
use lcs_objects::layer::{self, Sealed};
use lcs_objects::store::etcd::{runtime, Cluster};
use lcs_objects::store::EtcdAccess;
use lcs_objects::Signer;
use tokio::task::{spawn_local, LocalSet};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

const LAYER: &str = "site";
/// Each machine's name, its group, and the highest precedence at which it trusts the publisher.
const MACHINES: [(&str, &str, u32); 7] = [
    ("desk-01", "desktops", 20),
    ("desk-02", "desktops", 20),
    ("desk-03", "desktops", 10),
    ("laptop-01", "desktops", 20),
    ("web-01", "servers", 20),
    ("web-02", "servers", 20),
    ("db-01", "servers", 20),
];
const SWITCHED_OFF: &str = "laptop-01";
const OVERRIDING: &str = "web-02";
const SSHD: &str = r"Machine\Software\Policies\Linux\Sshd";

fn registry(publisher: &Signer, trusted_up_to: u32) -> Result<Registry> {
    let engine = lcs_hosted::Hosted::in_memory(&["Machine"]);
    let engine = engine.map_err(|errno| std::io::Error::from_raw_os_error(errno.0))?;
    let registry = Registry::hosted(engine);
    layer::trust(&registry, LAYER, publisher.principal(), trusted_up_to)?;
    Ok(registry)
}

/// Seals the layer at `precedence`, and gives it to both groups.
async fn release(admin: &Registry, cluster: &mut Cluster, key: &Signer, precedence: u32) -> Result {
    admin.set_layer_precedence(LAYER, precedence)?;
    let sealed = Sealed::next(admin, LAYER, key.principal())?;
    let object = sealed.sign(&[], key)?;
    let hash = object.hash();
    layer::seal(admin, &sealed, hash, || Ok(()))?;
    upload(cluster, [object].into_iter()).await?;
    for group in ["desktops", "servers"] {
        let publisher = Publisher {
            key,
            peers: Vec::new(),
            folder: None,
        };
        publisher
            .publish(
                cluster,
                (&group.parse()?, LAYER),
                Some(hash),
                Terms::default(),
            )
            .await?;
    }
    Ok(())
}

/// Waits until so many machines have accepted or refused what was last published.
async fn await_answers(cluster: &mut Cluster, wanted: usize) -> Result {
    loop {
        let mut answers = 0;
        let query = Query {
            group: None,
            machines: &|_| true,
            folder: None,
        };
        survey(cluster, query, |it: Row| {
            answers += usize::from(it.state != State::Behind)
        })
        .await?;
        if answers == wanted {
            return Ok(());
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

async fn simulate(access: EtcdAccess) -> Result {
    let (key, mut cluster) = (Signer::from_seed(&[1; 32]), Cluster::new(&access)?);
    let admin = registry(&key, 20)?;
    admin.create_layer(LAYER, 10, true)?;
    (admin.in_layer(LAYER).create_all(SSHD, Access::WRITE)?).set("MaxAuthTries", 3u32)?;
    release(&admin, &mut cluster, &key, 10).await?;

    let mut agents = Vec::new();
    for (name, group, trusted_up_to) in MACHINES {
        let (own, groups) = (registry(&key, trusted_up_to)?, vec![group.parse()?]);
        if name == OVERRIDING {
            own.create_layer("local", 30, true)?;
            (own.in_layer("local").create_all(SSHD, Access::WRITE)?).set("MaxAuthTries", 10u32)?;
        }
        let agent = Agent::new(name.parse()?, groups, own, Cluster::new(&access)?);
        agents.push((name, spawn_local(agent.run())));
    }
    await_answers(&mut cluster, MACHINES.len()).await?;
    for (_, agent) in agents.iter().filter(|it| it.0 == SWITCHED_OFF) {
        agent.abort();
    }
    release(&admin, &mut cluster, &key, 20).await?;
    await_answers(&mut cluster, MACHINES.len() - 1).await?;
    println!("{} machines have reported", MACHINES.len());
    std::future::pending().await
}

fn main() -> Result {
    let access = EtcdAccess {
        endpoints: vec![std::env::args().nth(1).ok_or("give the URL of etcd")?],
        ca: None,
        certificate: None,
        key: None,
        patience: 60,
    };
    LocalSet::new().block_on(&runtime()?, simulate(access))
}
