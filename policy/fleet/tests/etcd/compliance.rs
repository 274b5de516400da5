// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Repair, the states that a report can give, its signature, and conditions.

use std::time::Duration;

use etcd_client::{Txn, TxnOp};
use lcs_client::{Access, Registry};
use lcs_fleet::admin::{prune_objects, retire};
use lcs_fleet::config::FLEET;
use lcs_fleet::status::Signature;
use lcs_fleet::{key_of_report, Report, Slot, Terms};
use lcs_layers::clock::now;
use lcs_objects::layer::{self, Guard, Sealed, SEALED};
use lcs_objects::Signer;

use crate::rig::{eventually, simulate, Admin, Machine, APP, BAD};

fn set(registry: &Registry, layer: &str, value: u32) {
    let key = registry.in_layer(layer).open(APP, Access::WRITE);
    key.unwrap().set("Value", value).unwrap();
}

#[test]
fn sync_repairs_each_kind_of_tampering_unless_that_is_paused() {
    simulate(async {
        let (mut admin, machine) = (Admin::new("repair"), Machine::start("a", &["repair"]));
        admin.publish(1).await;
        admin.await_state(1, "current").await;
        assert_eq!(admin.rows().await[0].signature, Signature::Unsigned);
        let (registry, stranger) = (&machine.registry, Signer::from_seed(&[2; 32]));
        let seal_another = || {
            set(registry, "site", 7);
            let sealed = Sealed::next(registry, "site", stranger.principal()).unwrap();
            layer::seal(
                registry,
                &sealed,
                sealed.sign(&[], &stranger).unwrap().hash(),
                || Ok(()),
            )
            .unwrap();
        };
        let forget = || {
            for key in [format!(r"{SEALED}\site"), format!(r"{FLEET}\Heads\repair")] {
                registry
                    .open(&key, Access::DELETE)
                    .unwrap()
                    .delete()
                    .unwrap();
            }
            registry.delete_layer("site").unwrap();
        };
        let deeds: [&dyn Fn(); 6] = [
            &|| set(registry, "site", 5),
            &|| registry.set_layer_enabled("site", false).unwrap(),
            &|| registry.set_layer_precedence("site", 3).unwrap(),
            &|| registry.delete_layer("site").unwrap(),
            &seal_another,
            &forget,
        ];
        let is_whole =
            || machine.value() == 1 && registry.layer("site").is_ok_and(|it| it.precedence == 10);
        for deed in deeds {
            deed();
            assert!(!is_whole());
            eventually(async || is_whole()).await;
        }

        Guard::pause(registry, Some(now() + 3600)).unwrap();
        set(registry, "site", 5);
        admin.await_state(1, "paused: no repair until").await;
        assert!(admin.rows().await[0]
            .reason
            .as_ref()
            .unwrap()
            .ends_with("Value: the value was changed on the machine"));
        assert_eq!(machine.value(), 5);
        Guard::pause(registry, Some(now() + 4)).unwrap();
        admin.await_state(1, "current").await;
        assert!(is_whole() && Guard::read(registry, "site").unwrap().repaired.is_some());
    });
}

#[test]
fn sync_tells_of_a_local_winner_a_failed_check_and_silence() {
    simulate(async {
        let mut admin = Admin::new("states");
        let machine = Machine::with(crate::rig::registry(), "a", &["states"], |it| {
            it.interval = Duration::from_secs(2)
        });
        admin.publish(1).await;
        admin.await_state(1, "current").await;
        let registry = &machine.registry;
        registry.create_layer("mine", 20, true).unwrap();
        set(registry, "mine", 2);
        admin
            .await_state(
                1,
                r#"overridden: Machine\Software\App: Value: the layer "mine" wins"#,
            )
            .await;
        set(registry, "mine", 1);
        admin.await_state(1, "current").await;
        let key = registry.in_layer("mine").open(APP, Access::ALL).unwrap();
        key.unset("Value")
            .and_then(|()| key.set_blanket(true))
            .unwrap();
        admin.await_state(1, "overridden").await;
        registry.delete_layer("mine").unwrap();
        admin.await_state(1, "current").await;
        registry.create_layer("mine", 20, true).unwrap();
        registry
            .in_layer("mine")
            .open(APP, Access::ALL)
            .unwrap()
            .hide()
            .unwrap();
        admin
            .await_state(1, r"overridden: Machine\Software\App: the layer")
            .await;
        registry.delete_layer("mine").unwrap();
        admin.await_state(1, "current").await;
        registry.create_layer("mine", 20, true).unwrap();
        let key = registry.in_layer("mine").open(APP, Access::ALL).unwrap();
        key.delete_path("").unwrap();
        admin
            .await_state(1, r"overridden: Machine\Software\App: the layer")
            .await;
        registry.delete_layer("mine").unwrap();

        admin.publish(BAD).await;
        admin.await_state(1, "drifted: app Value: rejected").await;
        admin.publish(3).await;
        admin.await_state(1, "current").await;
        machine.stop();
        admin.await_state(1, "silent: no report for").await;

        // As a regsync that reports only changes would have left it.
        let old = include_bytes!("../fixtures/report-v1.json");
        admin
            .cluster
            .put(&key_of_report("states", "a"), old)
            .await
            .unwrap();
        assert!(admin
            .rows()
            .await
            .iter()
            .all(|it| it.state.word() != "silent"));
    });
}

#[test]
fn sync_shows_a_forged_replayed_or_unsigned_report_as_such() {
    simulate(async {
        let mut admin = Admin::with_folder("signed");
        admin.publish(1).await;
        let mut machines = admin.enrol(2).await;
        admin.await_state(2, "current").await;
        assert!(admin
            .rows()
            .await
            .iter()
            .all(|it| it.signature == Signature::Good));
        let [own, other] = ["m0", "m1"].map(|it| key_of_report("signed", it));
        let first = admin
            .cluster
            .get(&own)
            .await
            .unwrap()
            .unwrap()
            .value()
            .to_vec();
        admin.publish(2).await;
        admin.await_state(2, "current").await;
        let registry = machines.remove(0).stop();
        let last = admin
            .cluster
            .get(&own)
            .await
            .unwrap()
            .unwrap()
            .value()
            .to_vec();
        let mut unsigned = Report::parse(&last).unwrap();
        unsigned.signed = None;
        for (text, state) in [
            (last.clone(), "replayed: the report was put into etcd again"),
            (
                String::from_utf8_lossy(&last)
                    .replace("\"version\":2", "\"version\":3")
                    .into_bytes(),
                "forged",
            ),
            (
                admin
                    .cluster
                    .get(&other)
                    .await
                    .unwrap()
                    .unwrap()
                    .value()
                    .to_vec(),
                "forged",
            ),
            (b"junk".to_vec(), "forged"),
            (unsigned.to_bytes(None).unwrap(), "unsigned"),
        ] {
            admin.cluster.put(&own, &text).await.unwrap();
            admin.await_state(1, state).await;
        }
        admin
            .cluster
            .txn(Txn::new().and_then([TxnOp::delete(&*own, None)]))
            .await
            .unwrap();
        admin.await_state(1, "silent: etcd has no report").await;
        // Now etcd's count is right for it.
        admin.cluster.put(&own, &first).await.unwrap();
        admin.await_state(1, "replayed: a later report").await;
        let _machine = Machine::resume(registry, "m0", &["signed"]);
        admin.await_state(2, "current").await;
    });
}

#[test]
fn sync_gives_a_layer_only_to_the_machines_that_meet_its_conditions() {
    simulate(async {
        let mut admin = Admin::new("aimed");
        let machines = ["web-1", "db-1"].map(|name| Machine::start(name, &["aimed"]));
        let values = || machines.each_ref().map(Machine::value);
        let only = |texts: &[&str]| Terms {
            conditions: texts.iter().map(|it| it.parse().unwrap()).collect(),
            ..Terms::default()
        };
        admin.publish(1).await;
        admin.await_state(2, "current").await;
        admin
            .publish_with(2, only(&["release>=12", "host=web-*"]))
            .await;
        admin
            .await_state(
                1,
                "left-out: the layer is for host=web-*, and its host is db-1",
            )
            .await;
        admin.await_state(1, "current").await;
        assert_eq!(values(), [2, 0]);

        admin.publish_with(3, only(&["label=lab"])).await;
        admin
            .await_state(2, "left-out: the layer is for label=lab")
            .await;
        let settings = machines[1]
            .registry
            .create_all(FLEET, Access::WRITE)
            .unwrap();
        for (label, value) in [("lab", 3), ("office", 0)] {
            settings.set("Labels", label).unwrap();
            eventually(async || values() == [0, value]).await;
        }
        admin.publish(4).await;
        admin.await_state(2, "current").await;
        assert_eq!(values(), [4, 4]);
    });
}

#[test]
fn sync_gives_a_new_machine_no_head_from_before_its_enrolment() {
    simulate(async {
        let mut admin = Admin::with_folder("floor");
        let old = admin.publish(1).await.sign(&admin.key).unwrap();
        let new = admin.publish(2).await;
        admin.plant(&old).await;
        let machines = admin.enrol(1).await;
        admin.await_state(1, "refused: the head was replayed").await;
        assert_eq!(machines[0].value(), 0);
        admin
            .cluster
            .put(
                &Slot::Plain.key(&admin.group, "site"),
                &new.sign(&admin.key).unwrap(),
            )
            .await
            .unwrap();
        admin.await_state(1, "current").await;
    });
}

#[test]
fn prune_removes_old_versions_and_retired_machines() {
    simulate(async {
        let mut admin = Admin::with_folder("pruned");
        let mut hashes = Vec::new();
        for value in 1..=3 {
            hashes.extend(admin.publish(value).await.hash);
        }
        let foreign =
            lcs_objects::Object::sign(b"no layer".to_vec(), None, &[], &admin.key).unwrap();
        admin.cluster.put_object(&foreign).await.unwrap();
        let folder = admin.folder.clone();
        let listed = prune_objects(&mut admin.cluster, folder.as_ref(), 0, true)
            .await
            .unwrap();
        assert!(
            listed.contains(&("site".into(), 2)) && admin.cluster.object(hashes[1]).await.is_ok()
        );
        assert_eq!(
            prune_objects(&mut admin.cluster, folder.as_ref(), 0, false)
                .await
                .unwrap(),
            listed
        );
        for (hash, stays) in [
            (hashes[0], false),
            (hashes[1], false),
            (hashes[2], true),
            (foreign.hash(), true),
        ] {
            assert_eq!(admin.cluster.object(hash).await.is_ok(), stays);
        }
        let mut machines = admin.enrol(2).await;
        admin.await_state(2, "current").await;
        machines.remove(0).stop();
        let gone = [("m0".into(), ["pruned".into()].into())].into();
        retire(&mut admin.cluster, folder.as_ref(), &gone)
            .await
            .unwrap();
        assert_eq!(
            Vec::from_iter(admin.rows().await.into_iter().map(|it| it.machine)),
            ["m1"]
        );
    });
}
