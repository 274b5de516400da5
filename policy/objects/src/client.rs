// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Calls to `objd`. What it returns is checked again here.

use lcs_client::Registry;
use lcs_uapi::{LCS_ENDPOINT_OBJECTS, REG_CALL_ACCEPT_PRINCIPAL};

use crate::codec::{require, Reader};
use crate::protocol::{parse_reply, proof_message, Request};
use crate::{endpoint, Deed, Hash, Object, Result, Signer};

/// Holds the reply to any call that changes something, so that none of those is made twice.
const ROOM: usize = Deed::MAX_LEN + (40 << 10);

/// The object store, as the calling thread's principal may use it.
#[derive(Clone, Copy)]
pub struct Objd<'a>(pub &'a Registry);

impl Objd<'_> {
    fn call(&self, request: Request<'_>) -> Result<Vec<u8>> {
        let flags = match request {
            Request::Prove(..) => REG_CALL_ACCEPT_PRINCIPAL,
            _ => 0,
        };
        let reply = endpoint::call(
            self.0,
            LCS_ENDPOINT_OBJECTS,
            flags,
            &request.to_bytes(),
            ROOM,
        );
        parse_reply(&reply.map_err(|error| error.about("objd"))?).map(<[u8]>::to_vec)
    }

    /// Binds the calling thread to the key's principal, by signing a challenge.
    pub fn act_as(&self, key: &Signer) -> Result {
        let principal = key.principal();
        let challenge = Reader(&self.call(Request::Challenge)?).array()?;
        let signature = key.sign(&proof_message(principal, &challenge))?;
        self.call(Request::Prove(principal, challenge, signature))
            .map(drop)
    }

    /// False if the content was there already under another deed, which it keeps.
    pub fn put(&self, object: &Object) -> Result<bool> {
        Ok(self.call(Request::Put(&object.to_bytes()))? == [1])
    }

    pub fn get(&self, hash: Hash) -> Result<Object> {
        let object = Object::parse(&self.call(Request::Get(hash))?)?;
        require(object.hash() == hash, "objd sent another object").map(|()| object)
    }

    pub fn deed(&self, hash: Hash) -> Result<Deed> {
        let deed = Deed::parse(&self.call(Request::GetDeed(hash))?)?.0;
        require(deed.origin().hash == hash, "objd sent another object").map(|()| deed)
    }

    pub fn delete(&self, hash: Hash) -> Result {
        self.call(Request::Delete(hash)).map(drop)
    }

    /// The objects that the caller may get, in ascending order.
    pub fn list(&self) -> Result<Vec<Hash>> {
        let hashes = self.call(Request::List)?;
        hashes.chunks(32).map(|hash| Reader(hash).hash()).collect()
    }

    /// Puts in force what [`Deed::accept`] gave.
    pub fn transfer(&self, deed: &Deed) -> Result {
        self.call(Request::Transfer(&deed.to_bytes())).map(drop)
    }
}
