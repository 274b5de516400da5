// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The administrator's side: objects go to etcd first, and then the head moves.

use std::time::SystemTime;

use etcd_client::{Compare, CompareOp, Txn, TxnOp};
use lcs_objects::store::etcd::Cluster;
use lcs_objects::{Error, ErrorKind, Hash, Object, Principal, Result, Signer};

use crate::agent::MAX_ANCESTORS;
use crate::{Head, Name};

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

/// Signs and writes a head that names `hash`, or that removes the layer.
///
/// Its counter is the clock, in milliseconds, so that it grows even if etcd loses or hides the
/// last head. That head's counter is exceeded too if it is ours or that of one of `peers`: anyone
/// else's could be a trap that uses up the range.
pub async fn publish(
    cluster: &mut Cluster,
    (group, layer): (&Name, &str),
    hash: Option<Hash>,
    key: &Signer,
    peers: &[Principal],
) -> Result<Head> {
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    let mut head = Head {
        signer: key.principal(),
        counter: now.as_millis() as u64,
        hash,
        group: group.clone(),
        layer: layer.to_owned(),
    };
    let place = head.key();
    for _ in 0..ATTEMPTS {
        let entry = cluster.get(&place).await?;
        let last = entry
            .as_ref()
            .and_then(|entry| Head::parse_at(&place, entry.value()).ok());
        if let Some(last) = last.filter(|it| it.signer == head.signer || peers.contains(&it.signer))
        {
            let next = last.counter.checked_add(1);
            let next = next.ok_or_else(|| Error::invalid("the head's counter has run out"))?;
            head.counter = head.counter.max(next);
        }
        let revision = entry.map_or(0, |entry| entry.mod_revision());
        let unmoved = Compare::mod_revision(&*place, CompareOp::Equal, revision);
        let write = TxnOp::put(&*place, head.sign(key)?, None);
        if cluster
            .txn(Txn::new().when([unmoved]).and_then([write]))
            .await?
        {
            return Ok(head);
        }
    }
    Err(Error::unavailable(
        "the head keeps moving: someone else is publishing",
    ))
}
