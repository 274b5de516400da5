// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The store and `regsync`'s loop against a real etcd, which `tests/host/etcd.sh` starts and names
//! in `LCS_ETCD`. Each machine is the real engine, hosted in this process.

mod compliance;
mod load;
mod outages;
mod refusals;
mod rig;
mod rotation;
mod stages;
#[path = "../../../objects/tests/rules/store_suite.rs"]
mod store_suite;

use lcs_objects::store::etcd::Cluster;
use lcs_objects::store::{EtcdAccess, Store};

use crate::rig::{access, eventually, simulate, Admin, Machine};

/// It counts every object in etcd, so it runs first and alone.
#[test]
fn first_the_store_passes_the_suite() {
    store_suite::run(&mut Store::etcd(&access()).unwrap());
}

#[test]
fn sync_applies_each_version_and_reverts_when_the_layer_is_withdrawn() {
    simulate(async {
        let mut admin = Admin::new("basic");
        admin.publish(1).await;
        let machines = ["a", "b"].map(|name| Machine::start(name, &["basic"]));
        for version in [1, 2] {
            eventually(async || machines.iter().all(|it| it.value() == version)).await;
            admin.publish(version + 1).await;
        }
        admin.await_reports(2, Some(3)).await;
        admin.withdraw().await;
        admin.await_reports(2, None).await;
        assert!(machines
            .iter()
            .all(|it| it.value() == 0 && it.registry.layer("site").is_err()));
    });
}

#[test]
fn sync_carries_a_layer_above_etcds_request_limit() {
    simulate(async {
        let (mut admin, machine) = (Admin::new("large"), Machine::start("a", &["large"]));
        let bulk: Vec<u8> = (0..5 << 20).map(|at| (at % 251) as u8).collect();
        admin.key().set("Bulk", bulk.clone()).unwrap();
        admin.publish(1).await;
        eventually(async || machine.value() == 1).await;
        assert!(machine.key().get::<Vec<u8>>("Bulk").unwrap() == bulk);
    });
}

#[test]
fn sync_keeps_a_layer_until_every_group_has_withdrawn_it() {
    simulate(async {
        let (mut admin, machine) = (Admin::new("one"), Machine::start("a", &["one", "two"]));
        let object = admin.seal(1);
        for group in ["one", "two"] {
            admin.group = group.parse().unwrap();
            admin.send(&object).await;
            admin.await_reports(1, Some(1)).await;
        }
        let removal = admin.withdraw().await;
        eventually(async || admin.reports().await[0].layers[0].counter == removal.counter).await;
        assert_eq!(machine.value(), 1);
        admin.group = "one".parse().unwrap();
        admin.withdraw().await;
        eventually(async || machine.value() == 0).await;
    });
}

#[test]
fn sync_passes_over_a_member_that_is_down() {
    let closed = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap();
    let mut access = access();
    access.endpoints.truncate(1);
    access.endpoints.push(format!("https://{closed}"));
    simulate(async {
        let mut cluster = Cluster::new(&access).unwrap();
        for _ in 0..2 {
            assert!(cluster.get("/absent").await.unwrap().is_none());
            cluster.move_on();
        }
    });
}

#[test]
fn sync_needs_both_sides_certificates() {
    let impatient = EtcdAccess {
        patience: 0,
        ..access()
    };
    let foreign = impatient.ca.as_ref().unwrap().with_file_name("foreign.pem");
    let anonymous = EtcdAccess {
        certificate: None,
        key: None,
        ..impatient.clone()
    };
    let suspicious = EtcdAccess {
        ca: Some(foreign),
        ..impatient
    };
    simulate(async {
        assert!(Cluster::new(&anonymous)
            .unwrap()
            .get("/absent")
            .await
            .is_err());
        let refusal = Cluster::new(&suspicious)
            .unwrap()
            .get("/absent")
            .await
            .unwrap_err();
        assert!(refusal.message.contains("certificate"), "{refusal}");
    });
}
