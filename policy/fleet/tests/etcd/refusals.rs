// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What a machine does when etcd holds something that no trusted key put there.

use std::time::Duration;

use etcd_client::{Txn, TxnOp};
use lcs_fleet::{key_of_report, Head, Report, Slot};
use lcs_objects::layer::{self, Sealed};
use lcs_objects::Signer;

use crate::rig::{eventually, simulate, trusted_key, Admin, Machine};

fn stranger() -> Signer {
    Signer::from_seed(&[2; 32])
}

/// A machine that runs version 1, whose value is 1, and the head that says so.
async fn fleet(group: &str) -> (Admin, Machine, Head) {
    let (mut admin, machine) = (Admin::new(group), Machine::start("a", &[group]));
    let head = admin.publish(1).await;
    admin.await_reports(1, Some(1)).await;
    (admin, machine, head)
}

impl Admin {
    pub async fn plant(&mut self, record: &[u8]) {
        self.cluster
            .put(&Slot::Plain.key(&self.group, "site"), record)
            .await
            .unwrap();
    }

    pub async fn await_refusal(&mut self, reason: &str) {
        let refusals = async |admin: &mut Admin| admin.reports().await.remove(0).refused;
        eventually(async || {
            refusals(self)
                .await
                .iter()
                .any(|it| it.reason.contains(reason))
        })
        .await;
    }
}

fn record(head: &Head) -> Vec<u8> {
    head.sign(&trusted_key()).unwrap()
}

#[test]
fn sync_refuses_a_head_that_is_changed_misplaced_or_deleted() {
    simulate(async {
        let (mut admin, machine, head) = fleet("tampered").await;
        let mut removal = record(&head);
        removal[56..88].fill(0);
        admin.plant(&removal).await;
        admin.await_refusal("tampered with").await;

        let later = Head {
            counter: head.counter + 1,
            hash: None,
            ..head.clone()
        };
        admin
            .plant(&record(&Head {
                group: "other".parse().unwrap(),
                ..later.clone()
            }))
            .await;
        admin.await_refusal("of the group other").await;
        admin
            .plant(&record(&Head {
                layer: "trial".into(),
                ..later
            }))
            .await;
        admin.await_refusal("signed for the layer \"trial\"").await;

        admin
            .cluster
            .txn(Txn::new().and_then([TxnOp::delete(head.key(), None)]))
            .await
            .unwrap();
        admin.await_refusal("no removal was signed").await;
        assert_eq!(machine.value(), 1);

        admin.publish(2).await;
        admin.await_reports(1, Some(2)).await;
    });
}

#[test]
fn sync_sees_no_tampering_between_a_heads_deletion_and_its_successor() {
    simulate(async {
        let (mut admin, _machine, head) = fleet("replaced").await;
        let place = key_of_report(&head.group, "a");
        let (_, revision) = admin.cluster.scan(&place).await.unwrap();
        let deletion = Txn::new().and_then([TxnOp::delete(head.key(), None)]);
        admin.cluster.txn(deletion).await.unwrap();
        tokio::time::sleep(Duration::from_millis(100)).await;
        admin.plant(&record(&head)).await;
        admin.publish(2).await;

        let mut reports = admin.cluster.watch(&[(place, revision)]).await.unwrap();
        while let Some(message) = reports.message().await.unwrap() {
            for event in message.events() {
                let report = Report::parse(event.kv().unwrap().value()).unwrap();
                assert_eq!(report.refused, []);
                if report.layers[0].version == Some(2) {
                    return;
                }
            }
        }
        panic!("the watch ended");
    });
}

#[test]
fn sync_refuses_damaged_content_until_it_is_published_again() {
    simulate(async {
        let (mut admin, machine, head) = fleet("damaged").await;
        let object = admin.seal(2);
        let mut content = object.content().to_vec();
        *content.last_mut().unwrap() ^= 1;
        admin.cluster.put_object(&object).await.unwrap();
        admin
            .cluster
            .put(&format!("/lcs/content/{}/0", object.hash()), &content)
            .await
            .unwrap();
        admin
            .plant(&record(&Head {
                counter: head.counter + 1,
                hash: Some(object.hash()),
                ..head
            }))
            .await;
        admin.await_refusal("does not match its hash").await;
        assert_eq!(machine.value(), 1);

        admin.send(&object).await;
        admin.await_reports(1, Some(2)).await;
    });
}

#[test]
fn sync_refuses_an_untrusted_version_or_removal() {
    simulate(async {
        let (mut admin, machine, _) = fleet("untrusted").await;
        let (ours, who) = (admin.seal(2), stranger().principal());
        let theirs = Sealed {
            author: who,
            ..Sealed::of(&ours).unwrap()
        };
        let theirs = theirs.sign(&[], &stranger()).unwrap();
        for (object, key) in [
            (None, stranger()),
            (Some(&ours), stranger()),
            (Some(&theirs), trusted_key()),
        ] {
            admin.sign_head(object, &key).await;
            admin.await_refusal(&format!("{who} is not trusted")).await;
            assert_eq!(machine.value(), 1);
            admin.plant(b"between cases").await;
            admin.await_refusal("tampered with").await;
        }

        layer::trust(&machine.registry, "site", who, 9).unwrap();
        admin.sign_head(None, &stranger()).await;
        admin.await_refusal("above precedence 9").await;
        layer::trust(&machine.registry, "site", who, 10).unwrap();
        admin.await_reports(1, None).await;
    });
}

#[test]
fn sync_refuses_a_replayed_version_or_removal_even_after_a_restart() {
    simulate(async {
        let (mut admin, machine, first) = fleet("replayed").await;
        let removal = admin.withdraw().await;
        admin.await_reports(1, None).await;
        admin.plant(&record(&first)).await;
        admin
            .await_refusal(&format!("replayed: its counter is {}", first.counter))
            .await;
        assert_eq!(machine.value(), 0);

        // Whoever publishes after a replay has only the clock to go by.
        tokio::time::sleep(std::time::Duration::from_millis(2)).await;
        admin.publish(2).await;
        admin.await_reports(1, Some(2)).await;
        let registry = machine.stop();
        admin.plant(&record(&removal)).await;
        let machine = Machine::resume(registry, "a", &["replayed"]);
        admin
            .await_refusal(&format!("replayed: its counter is {}", removal.counter))
            .await;

        admin
            .plant(&record(&Head {
                counter: u64::MAX,
                ..first
            }))
            .await;
        admin.await_refusal("version 1 is older").await;
        assert_eq!(machine.value(), 2);
    });
}

#[test]
fn sync_is_not_wedged_by_a_strangers_last_counter() {
    simulate(async {
        let (mut admin, _machine, head) = fleet("wedged").await;
        let trap = Head {
            signer: stranger().principal(),
            counter: u64::MAX,
            ..head
        };
        admin.plant(&trap.sign(&stranger()).unwrap()).await;
        admin.await_refusal("is not trusted").await;
        admin.publish(2).await;
        admin.await_reports(1, Some(2)).await;
    });
}
