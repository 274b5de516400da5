// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Publishing: objects go to etcd first, and then the head moves.

use etcd_client::{Compare, CompareOp, Txn, TxnOp};
use lcs_objects::layer::folded;
use lcs_objects::store::etcd::{deed_key, Cluster};
use lcs_objects::{Error, ErrorKind, Hash, Keyring, Object, Principal, Result, Signer};

use super::rollout::Rollout;
use super::Folder;
use crate::agent::MAX_ANCESTORS;
use crate::{Head, Name, Slot, Terms};
use lcs_layers::clock::milliseconds;

/// How often to start again because another publisher came between.
const ATTEMPTS: usize = 8;

/// Makes etcd hold a version and its ancestors, the newest first, whatever it has in their place.
pub async fn upload(cluster: &mut Cluster, versions: impl Iterator<Item = Object>) -> Result {
    for (age, object) in versions.enumerate().take(1 + MAX_ANCESTORS) {
        match cluster.deed(object.hash()).await {
            // The newest is always written, which mends its content if that was damaged.
            Ok(deed) if deed == *object.deed() && age > 0 => continue,
            Ok(deed) if deed == *object.deed() => {}
            Err(error) if error.kind == ErrorKind::NotFound => {}
            Err(error) if error.kind == ErrorKind::Unavailable => return Err(error),
            _ => cluster.delete_object(object.hash()).await?,
        }
        cluster.put_object(&object).await?;
    }
    Ok(())
}

/// The heads of one group and layer, as far as they are to be believed.
pub(super) struct Standing {
    /// From etcd, and from the folder.
    pub heads: Vec<Head>,
    /// Those of them that etcd has.
    pub in_etcd: Vec<Head>,
    unmoved: Vec<Compare>,
}

impl Standing {
    /// A head that none of `keys` has signed could be a trap that uses up the counter's range.
    pub async fn read(
        cluster: &mut Cluster,
        (group, layer): (&Name, &str),
        keys: &[Principal],
        folder: Option<&Folder>,
    ) -> Result<Self> {
        let (mut in_etcd, mut unmoved) = (Vec::new(), Vec::new());
        for place in Slot::ALL.map(|it| it.key(group, layer)) {
            let entry = cluster.get(&place).await?;
            let head = entry
                .as_ref()
                .and_then(|it| Head::parse_at(&place, it.value()).ok());
            in_etcd.extend(head.filter(|it| keys.contains(&it.signer)));
            let revision = entry.map_or(0, |it| it.mod_revision());
            unmoved.push(Compare::mod_revision(place, CompareOp::Equal, revision));
        }
        let mut heads = folder.map_or(Ok(Vec::new()), Folder::published)?;
        heads.retain(|it| it.subject() == (group.clone(), folded(layer)));
        // A retired key's counter no longer binds the machines, and may have been driven up by a thief.
        let keyring = Keyring(Vec::from_iter(folder.map(Folder::log).transpose()?));
        for head in &mut heads {
            head.counter = keyring
                .retired(head.signer)
                .map_or(head.counter, |end| end.min(head.counter));
        }
        heads.extend(in_etcd.iter().cloned());
        heads.sort_by_key(|it| it.counter);
        Ok(Self {
            heads,
            in_etcd,
            unmoved,
        })
    }

    /// The clock, so that it grows even if etcd loses or hides the last head. `room` more can follow.
    pub fn next_counter(&self, room: u64) -> Result<u64> {
        let last = self.heads.last().map_or(0, |it| it.counter);
        let next = last
            .checked_add(1 + room)
            .map(|_| milliseconds().max(last + 1));
        next.ok_or_else(|| Error::invalid("the head's counter has run out"))
    }

    /// Writes a head and deletes those that it outdates, unless one has moved. Says whether it did.
    pub async fn replace(self, cluster: &mut Cluster, head: &Head, record: &[u8]) -> Result<bool> {
        let outdated = Slot::ALL
            .into_iter()
            .skip_while(|it| *it != head.slot())
            .skip(1);
        let outdated = outdated.map(|it| TxnOp::delete(it.key(&head.group, &head.layer), None));
        let writes = Vec::from_iter(outdated.chain([TxnOp::put(head.key(), record, None)]));
        cluster
            .txn(Txn::new().when(self.unmoved).and_then(writes))
            .await
    }
}

/// Who moves heads.
pub struct Publisher<'a> {
    pub key: &'a Signer,
    /// The keys of others whose heads are to be exceeded.
    pub peers: Vec<Principal>,
    pub folder: Option<&'a Folder>,
}

impl Publisher<'_> {
    pub(super) fn keys(&self) -> Vec<Principal> {
        [&self.peers[..], &[self.key.principal()]].concat()
    }

    /// Refuses a key that machines would, and to cut into a roll-out.
    pub fn check(&self, (group, layer): (&Name, &str)) -> Result {
        let Some(folder) = self.folder else {
            return Ok(());
        };
        Keyring(vec![folder.log()?]).require_current(self.key.principal())?;
        if folder.settings()?.is_rotating {
            return Err(Error::invalid(
                "the fleet has not heard of the new key: run `regctl fleet rotate` again",
            ));
        } else if Rollout::find(folder, (group, layer))?.is_some_and(|it| !it.is_over()) {
            return Err(Error::invalid(format!(
                "\"{layer}\" is being rolled out to {group}: first `regctl fleet resume` or `abort` that"
            )));
        }
        Ok(())
    }

    /// The newest head for the whole group.
    pub async fn last(&self, cluster: &mut Cluster, place: (&Name, &str)) -> Result<Option<Head>> {
        let standing = Standing::read(cluster, place, &self.keys(), self.folder).await?;
        Ok(standing
            .heads
            .into_iter()
            .rfind(|it| it.terms.stage.is_none()))
    }

    /// Signs and writes a head that names `hash`, or that removes the layer.
    pub async fn publish(
        &self,
        cluster: &mut Cluster,
        place: (&Name, &str),
        hash: Option<Hash>,
        terms: Terms,
    ) -> Result<Head> {
        let _lock = self.folder.map(Folder::lock).transpose()?;
        self.check(place)?;
        let (signer, group, layer) = (self.key.principal(), place.0.clone(), place.1.to_owned());
        let head = self
            .renew(
                cluster,
                Head {
                    signer,
                    counter: 0,
                    hash,
                    group,
                    layer,
                    terms,
                },
            )
            .await?;
        self.folder.inspect(|it| Rollout::forget(it, place));
        Ok(head)
    }

    /// Publishes what `head` says, with this key and a new counter. The folder is locked.
    pub(super) async fn renew(&self, cluster: &mut Cluster, mut head: Head) -> Result<Head> {
        for _ in 0..ATTEMPTS {
            let place = (&head.group, &head.layer[..]);
            let mut standing = Standing::read(cluster, place, &self.keys(), self.folder).await?;
            (head.signer, head.counter) = (self.key.principal(), standing.next_counter(0)?);
            // It may have been pruned since it was uploaded.
            let is_there = |hash| Compare::create_revision(deed_key(hash), CompareOp::Greater, 0);
            standing.unmoved.extend(head.hash.map(is_there));
            let record = head.sign(self.key)?;
            if standing.replace(cluster, &head, &record).await? {
                self.folder
                    .map(|it| it.note_published(&head, &record))
                    .transpose()?;
                return Ok(head);
            } else if let Some(hash) = head.hash {
                cluster.deed(hash).await?;
            }
        }
        Err(Error::unavailable(
            "the head keeps moving: someone else is publishing",
        ))
    }
}
