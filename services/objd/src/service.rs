// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What each caller may do. The kernel's stamp is all that says who is calling.

use std::time::Instant;

use lcs_objects::codec::Reader;
use lcs_objects::protocol::Request;
use lcs_objects::store::{ObjectStore, Store};
use lcs_objects::{Deed, Error, ErrorKind, Hash, Keyring, Object, Principal, Result, Rights};

use crate::challenge::Challenges;

/// What an object takes of the capacity at least. That bounds their number, and a listing's cost.
const LEAST_COST: u64 = 64 << 10;

#[derive(Debug)]
pub struct Reply {
    pub body: Vec<u8>,
    /// The principal that the kernel should bind the caller to.
    pub approved: Option<Principal>,
}

pub struct Service {
    store: Store,
    bootstrap: Principal,
    challenges: Challenges,
    /// Whose each key is. Deeds name keys, and stamps name principals. It is not known until
    /// the registry has been up.
    pub keyring: Option<Keyring>,
    capacity: u64,
    used: u64,
}

fn cost(deed: &Deed) -> u64 {
    deed.origin().len.max(LEAST_COST)
}

impl Service {
    pub fn new(store: Store, bootstrap: Principal, capacity: u64) -> Result<Self> {
        let mut service = Self {
            store,
            bootstrap,
            challenges: Challenges::new()?,
            keyring: None,
            capacity,
            used: 0,
        };
        service.recount()?;
        Ok(service)
    }

    fn recount(&mut self) -> Result {
        let deeds = self.deeds()?;
        self.used = deeds.iter().flat_map(|(_, deed)| deed).map(cost).sum();
        Ok(())
    }

    /// Answers `[principal:32][endpoint:4][payload]`.
    pub fn call(&mut self, message: &[u8]) -> Result<Reply> {
        let mut reader = Reader(message);
        let (stamp, _endpoint) = (Principal::new(reader.array()?), reader.u32()?);
        let cause = "you have no principal: give --key, or use `regctl run --as KEYFILE`";
        let bound = || stamp.ok_or_else(|| Error::denied(cause));
        let mut approved = None;
        let body = match Request::parse(reader.0)? {
            Request::Challenge => Ok(self.challenges.issue(Instant::now())),
            Request::Prove(principal, challenge, signature) => {
                self.challenges
                    .redeem(Instant::now(), principal, &challenge, &signature)?;
                let cause = "regd has not started, so it is not known whether that key is retired";
                let keyring = self
                    .keyring
                    .as_ref()
                    .ok_or_else(|| Error::unavailable(cause))?;
                approved = Some(keyring.require_current(principal)?);
                Ok(Vec::new())
            }
            Request::Put(object) => self
                .put(bound()?, object)
                .map(|as_given| vec![as_given.into()]),
            Request::Get(hash) => self.get(bound()?, hash).map(|object| object.to_bytes()),
            Request::GetDeed(hash) => self.deed(bound()?, hash).map(|deed| deed.to_bytes()),
            Request::List => self.list(bound()?),
            Request::Delete(hash) => self.delete(bound()?, hash).map(|()| Vec::new()),
            Request::Transfer(deed) => self.transfer(bound()?, deed).map(|()| Vec::new()),
        };
        match body {
            Err(error) if matches!(error.kind, ErrorKind::Corrupt | ErrorKind::Unavailable) => {
                log::error!("{error}");
                Err(error)
            }
            body => body.map(|body| Reply { body, approved }),
        }
    }

    fn keyring(&self) -> &Keyring {
        static NONE: Keyring = Keyring(Vec::new());
        self.keyring.as_ref().unwrap_or(&NONE)
    }

    fn allows(&self, deed: &Deed, who: Principal, right: Rights) -> bool {
        let mut keys = self.keyring().keys_of(who).into_iter();
        keys.any(|key| deed.allows(key, right))
            || who == self.bootstrap && deed.allows(Principal::BOOTSTRAP, right)
    }

    fn require_read(&self, deed: &Deed, who: Principal) -> Result {
        let hash = deed.origin().hash;
        let cause = || Error::denied(format!("{who} may not read object {hash}"));
        self.allows(deed, who, Rights::READ)
            .then_some(())
            .ok_or_else(cause)
    }

    fn deed(&mut self, who: Principal, hash: Hash) -> Result<Deed> {
        let deed = self.store.deed(hash)?;
        self.require_read(&deed, who).map(|()| deed)
    }

    fn get(&mut self, who: Principal, hash: Hash) -> Result<Object> {
        // The deed first, so that a stranger cannot make us read much. A shared store may change.
        self.deed(who, hash)?;
        let object = self.store.get(hash)?;
        self.require_read(object.deed(), who).map(|()| object)
    }

    /// Every object's deed, or `None` where that is damaged.
    fn deeds(&mut self) -> Result<Vec<(Hash, Option<Deed>)>> {
        let mut deeds = Vec::new();
        for hash in self.store.list()? {
            match self.store.deed(hash) {
                Ok(deed) => deeds.push((hash, Some(deed))),
                Err(error) if error.kind == ErrorKind::Corrupt => deeds.push((hash, None)),
                Err(error) if error.kind == ErrorKind::NotFound => {}
                Err(error) => return Err(error),
            }
        }
        Ok(deeds)
    }

    /// An object with a damaged deed has no known owner, and so falls to the bootstrap principal.
    fn list(&mut self, who: Principal) -> Result<Vec<u8>> {
        let visible = self.deeds()?.into_iter().filter(|(_, deed)| match deed {
            Some(deed) => self.allows(deed, who, Rights::READ),
            None => who == self.bootstrap,
        });
        Ok(visible.flat_map(|(hash, _)| *hash.bytes()).collect())
    }

    fn delete(&mut self, who: Principal, hash: Hash) -> Result {
        let freed = match self.store.deed(hash) {
            Ok(deed) if self.keyring().principal_of(deed.owner()) == who => cost(&deed),
            Ok(_) => {
                return Err(Error::denied(format!(
                    "only its owner may delete object {hash}"
                )))
            }
            Err(error) if error.kind == ErrorKind::Corrupt && who == self.bootstrap => 0,
            Err(error) => return Err(error),
        };
        self.store.delete(hash)?;
        self.used = self.used.saturating_sub(freed);
        Ok(())
    }

    /// The bootstrap principal puts on anyone's behalf: it brings the fleet's layers, whose
    /// parents may not be here.
    fn put(&mut self, who: Principal, bytes: &[u8]) -> Result<bool> {
        let object = Object::parse(bytes).map_err(|error| error.about("the object"))?;
        let deed = object.deed();
        let added = match self.store.deed(object.hash()) {
            Err(error) if error.kind == ErrorKind::NotFound => cost(deed),
            stored => stored.map(|_| 0)?,
        };
        if who != self.bootstrap {
            self.admit(who, deed, added)?;
        }
        let in_force = self.store.put(&object)?;
        self.used += added;
        Ok(in_force == *deed)
    }

    fn admit(&mut self, who: Principal, deed: &Deed, added: u64) -> Result {
        if who != self.keyring().require_current(deed.owner())? {
            return Err(Error::denied("only its owner may put an object"));
        }
        if let Some(hash) = deed.origin().parent {
            let parent = self.store.deed(hash)?;
            if !self.allows(&parent, who, Rights::DERIVE) {
                return Err(Error::denied(format!(
                    "{who} may not derive from object {hash}"
                )));
            }
        }
        let full = |service: &Self| added > 0 && service.used + added > service.capacity;
        // What was damaged, or left the store by another way, is still in the running count.
        if full(self) {
            self.recount()?;
        }
        if full(self) {
            return Err(Error::denied(
                "the object store is full: see `objd --capacity`",
            ));
        }
        Ok(())
    }

    fn transfer(&mut self, who: Principal, bytes: &[u8]) -> Result {
        let (deed, rest) = Deed::parse(bytes).map_err(|error| error.about("the transfer"))?;
        Reader(rest).finish()?;
        if who != self.keyring().require_current(deed.owner())? {
            return Err(Error::denied("only the new owner may complete a transfer"));
        }
        let hash = deed.origin().hash;
        let stale = || Error::denied("the offer has been used, or was overtaken by another");
        if !deed.succeeds(&self.store.deed(hash)?) {
            return Err(stale());
        }
        let object = Object::join(deed, self.store.get(hash)?.content().to_vec())?;
        (self.store.put(&object)? == *object.deed())
            .then_some(())
            .ok_or_else(stale)
    }
}

#[cfg(test)]
mod tests {
    use lcs_objects::store::{DiskStore, MemoryStore};
    use lcs_objects::{Grant, Signer};

    use super::*;

    fn keys() -> [Signer; 3] {
        [1, 2, 3].map(|seed| Signer::from_seed(&[seed; 32]))
    }

    fn service(bootstrap: &Signer) -> Service {
        Service::new(
            Store::Memory(MemoryStore::default()),
            bootstrap.principal(),
            2 * LEAST_COST,
        )
        .unwrap()
    }

    fn call(objd: &mut Service, stamp: &[u8; 32], request: Request<'_>) -> Result<(), ErrorKind> {
        let message = [&stamp[..], &[16, 0, 0, 0], &request.to_bytes()].concat();
        objd.call(&message).map(drop).map_err(|error| error.kind)
    }

    fn put(objd: &mut Service, who: &Signer, object: &Object) -> Result<(), ErrorKind> {
        call(
            objd,
            who.principal().aid(),
            Request::Put(&object.to_bytes()),
        )
    }

    fn object(content: &str, owner: &Signer) -> Object {
        Object::sign(content.into(), None, &[], owner).unwrap()
    }

    #[test]
    fn a_key_binds_its_principal_only_while_it_is_known_to_be_current() {
        let [first, second, third] = keys();
        let log = lcs_objects::KeyLog::begin(&first, second.principal()).unwrap();
        let log = log.rotate(&second, Some(third.principal())).unwrap();
        let prove = |objd: &mut Service, key: &Signer| {
            let challenge = objd.challenges.issue(Instant::now()).try_into().unwrap();
            let proof = key.sign(&lcs_objects::protocol::proof_message(
                key.principal(),
                &challenge,
            ));
            let request = Request::Prove(key.principal(), challenge, proof.unwrap());
            let reply = objd.call(&[&[0; 36][..], &request.to_bytes()].concat());
            reply.map(|it| it.approved).map_err(|it| it.kind)
        };
        let mut objd = service(&third);
        assert_eq!(prove(&mut objd, &first), Err(ErrorKind::Unavailable));
        objd.keyring = Some(Keyring(vec![log]));
        assert_eq!(prove(&mut objd, &first), Err(ErrorKind::Denied));
        assert_eq!(prove(&mut objd, &second), Ok(Some(first.principal())));
    }

    #[test]
    fn an_unbound_caller_can_only_get_bound() {
        let [root, alice, _] = keys();
        let (mut objd, object) = (service(&root), object("a", &alice));
        put(&mut objd, &alice, &object).unwrap();
        let (hash, bytes) = (object.hash(), object.to_bytes());
        use Request::*;
        for request in [
            Put(&bytes),
            Get(hash),
            GetDeed(hash),
            List,
            Delete(hash),
            Transfer(&bytes),
        ] {
            assert_eq!(call(&mut objd, &[0; 32], request), Err(ErrorKind::Denied));
        }
        assert_eq!(call(&mut objd, &[0; 32], Challenge), Ok(()));
    }

    #[test]
    fn a_put_is_for_the_owner_and_the_bootstrap_principal_and_must_verify() {
        let [root, alice, bob] = keys();
        let (mut objd, object) = (service(&root), object("a", &alice));
        assert_eq!(put(&mut objd, &bob, &object), Err(ErrorKind::Denied));
        let mut bytes = object.to_bytes();
        *bytes.last_mut().unwrap() ^= 1;
        let altered = call(&mut objd, root.principal().aid(), Request::Put(&bytes));
        assert_eq!(altered, Err(ErrorKind::Invalid));
        assert_eq!(put(&mut objd, &root, &object), Ok(()));
    }

    #[test]
    fn the_bootstrap_principal_reads_only_what_an_acl_gives_it() {
        let [root, alice, bob] = keys();
        let mut objd = service(&root);
        let grant = Grant {
            principal: Principal::BOOTSTRAP,
            rights: Rights::READ,
        };
        let shared = Object::sign("a".into(), None, &[grant], &alice).unwrap();
        for object in [&shared, &object("b", &alice)] {
            put(&mut objd, &alice, object).unwrap();
        }
        assert_eq!(objd.list(root.principal()).unwrap(), shared.hash().bytes());
        assert_eq!(objd.list(bob.principal()).unwrap(), b"");
    }

    #[test]
    fn a_full_store_takes_only_the_bootstrap_principals_puts_until_there_is_room() {
        let [root, alice, _] = keys();
        let mut objd = service(&root);
        let [a, b, c, d] = ["a", "b", "c", "d"].map(|content| object(content, &alice));
        for object in [&a, &b, &b] {
            put(&mut objd, &alice, object).unwrap();
        }
        assert_eq!(put(&mut objd, &alice, &c), Err(ErrorKind::Denied));
        objd.delete(alice.principal(), a.hash()).unwrap();
        assert_eq!(put(&mut objd, &alice, &c), Ok(()));
        assert_eq!(put(&mut objd, &root, &d), Ok(()));
    }

    #[test]
    fn a_damaged_or_lost_object_gives_its_room_back() {
        let [root, alice, _] = keys();
        let dir = tempfile::tempdir().unwrap();
        let store = Store::Disk(DiskStore::open(dir.path()).unwrap());
        let mut objd = Service::new(store, root.principal(), LEAST_COST).unwrap();
        let [a, b, c] = ["a", "b", "c"].map(|content| object(content, &alice));
        let file = |object: &Object| dir.path().join(object.hash().to_string());

        put(&mut objd, &alice, &a).unwrap();
        std::fs::write(file(&a), "damaged").unwrap();
        objd.delete(root.principal(), a.hash()).unwrap();
        assert_eq!(put(&mut objd, &alice, &b), Ok(()));

        assert_eq!(put(&mut objd, &alice, &c), Err(ErrorKind::Denied));
        std::fs::remove_file(file(&b)).unwrap();
        assert_eq!(put(&mut objd, &alice, &c), Ok(()));
    }

    #[test]
    fn an_offer_does_not_fit_the_same_content_put_again() {
        let [root, alice, bob] = keys();
        let (mut objd, first) = (service(&root), object("a", &alice));
        let offer = first.deed().offer(bob.principal(), &alice).unwrap();
        put(&mut objd, &alice, &object("a", &alice)).unwrap();
        let deed = Deed::accept(&offer, None, &bob).unwrap().to_bytes();
        let replayed = call(&mut objd, bob.principal().aid(), Request::Transfer(&deed));
        assert_eq!(replayed, Err(ErrorKind::Denied));
    }
}
