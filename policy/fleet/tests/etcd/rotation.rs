// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A thief has the signing key, and controls etcd.

use std::path::Path;

use lcs_fleet::admin::{rotate, Rotated, Succession};
use lcs_fleet::{key_of_log, Head};
use lcs_objects::layer::Sealed;
use lcs_objects::{KeyLog, Keyring, Signer};

use crate::rig::{eventually, next_key, simulate, trusted_key, Admin, Machine};

impl Admin {
    async fn rotate(&mut self, next: Signer, succession: Succession) -> Rotated {
        let (folder, source) = (
            self.folder.as_ref().unwrap(),
            Path::new("pkcs11:object=next"),
        );
        let rotated = rotate(
            folder,
            &mut self.cluster,
            (source, &next),
            succession,
            Vec::new(),
        )
        .await;
        self.key = next;
        rotated.unwrap()
    }

    /// With the highest number and counter that there are.
    async fn steal(&mut self, like: &Head, value: u32) {
        let key = trusted_key();
        self.key().set("Value", value).unwrap();
        let sealed = Sealed {
            version: u64::MAX,
            ..Sealed::next(&self.registry, "site", key.principal()).unwrap()
        };
        let object = sealed.sign(&[], &key).unwrap();
        self.cluster.put_object(&object).await.unwrap();
        let head = Head {
            counter: u64::MAX - 100 + u64::from(value),
            hash: Some(object.hash()),
            ..like.clone()
        };
        self.plant(&head.sign(&key).unwrap()).await;
    }
}

#[test]
fn sync_follows_a_rotation_and_a_revocation_and_is_rid_of_the_thief() {
    simulate(async {
        let mut admin = Admin::with_folder("rotated");
        let head = admin.publish(1).await;
        let mut machines = admin.enrol(2).await;
        let unpinned = Machine::start("unpinned", &["rotated"]);
        admin.await_state(3, "current").await;
        let off = machines.pop().unwrap().stop();

        let (who, theirs) = (trusted_key().principal(), Signer::from_seed(&[6; 32]));
        let takeover = KeyLog::begin(&trusted_key(), theirs.principal()).unwrap();
        let takeover = takeover
            .rotate(&theirs, Some(Signer::from_seed(&[7; 32]).principal()))
            .unwrap();
        admin
            .cluster
            .put(&key_of_log(who), takeover.as_bytes())
            .await
            .unwrap();
        admin.steal(&head, 66).await;
        eventually(async || machines[0].value() == 66 && unpinned.value() == 66).await;
        for machine in [&machines[0], &unpinned] {
            let keyring = Keyring::read(&machine.registry).unwrap();
            assert_ne!(keyring.principal_of(theirs.principal()), who);
        }
        unpinned.stop();
        // The version's number outlasts its withdrawal, and the counter gets into an enrolment.
        let removal = Head {
            counter: u64::MAX - 1,
            hash: None,
            ..head.clone()
        };
        admin.plant(&removal.sign(&trusted_key()).unwrap()).await;
        eventually(async || machines[0].value() == 0).await;
        let late = admin.invite(&["m2".into()]).await.remove(0);

        let third = Signer::from_seed(&[10; 32]);
        let rotated = admin
            .rotate(next_key("rotated"), Succession::Given(third.principal()))
            .await;
        assert_eq!((rotated.log.principal(), rotated.renewed.len()), (who, 1));
        assert!(!rotated.stale.iter().any(|it| it.0 == admin.group));
        eventually(async || machines[0].value() == 1).await;

        admin.steal(&head, 67).await;
        machines.push(Machine::resume(off, "m1", &["rotated"]));
        admin
            .await_state(2, "refused: it is signed with a key that")
            .await;
        assert!(machines.iter().all(|it| it.value() == 1));
        admin.publish(2).await;
        machines.push(Machine::resume(admin.enrolled(&late), "m2", &["rotated"]));
        admin.await_state(3, "current").await;
        assert!(machines.iter().all(|it| it.value() == 2));

        admin.rotate(third, Succession::None).await;
        admin.sign_head(None, &next_key("rotated")).await;
        admin
            .await_state(3, &format!("refused: {who} has been revoked"))
            .await;
        assert!(machines.iter().all(|it| it.value() == 2));
    });
}
