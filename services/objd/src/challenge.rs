// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Challenges. One costs no memory until it is answered, so asking for many displaces none.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use lcs_objects::protocol::{proof_message, Challenge};
use lcs_objects::{random, Error, Principal, Result, Signature};

/// Time enough to touch a hardware key.
const LIFETIME: Duration = Duration::from_secs(60);

/// A challenge is the second in which it expires (big-endian, so that they sort by it), a serial
/// number, and a MAC of both.
const TERMS_LEN: usize = 24;

pub struct Challenges {
    secret: [u8; 32],
    start: Instant,
    serial: u128,
    /// Those that have been answered and have not yet expired.
    spent: BTreeSet<Challenge>,
}

impl Challenges {
    pub fn new() -> Result<Self> {
        Ok(Self {
            secret: random()?,
            start: Instant::now(),
            serial: 0,
            spent: BTreeSet::new(),
        })
    }

    fn second(&self, time: Instant) -> [u8; 8] {
        time.duration_since(self.start).as_secs().to_be_bytes()
    }

    pub fn issue(&mut self, now: Instant) -> Vec<u8> {
        self.serial += 1;
        let terms = [&self.second(now + LIFETIME)[..], &self.serial.to_be_bytes()].concat();
        [
            &terms[..],
            blake3::keyed_hash(&self.secret, &terms).as_bytes(),
        ]
        .concat()
    }

    pub fn redeem(
        &mut self,
        now: Instant,
        principal: Principal,
        challenge: &Challenge,
        signature: &Signature,
    ) -> Result {
        let now = self.second(now);
        let expired = |challenge: &Challenge| challenge[..8] < now[..];
        while self.spent.first().is_some_and(expired) {
            self.spent.pop_first();
        }
        let (terms, mac) = challenge.split_at(TERMS_LEN);
        // Comparing a `blake3::Hash` takes constant time.
        let cause = if blake3::keyed_hash(&self.secret, terms) != *mac {
            "this objd did not issue the challenge"
        } else if expired(challenge) {
            "the challenge has expired"
        } else if !principal.signed(&proof_message(principal, challenge), signature) {
            "the challenge was not signed with that principal's key"
        } else if !self.spent.insert(*challenge) {
            "the challenge has been answered already"
        } else {
            return Ok(());
        };
        Err(Error::denied(cause))
    }
}

#[cfg(test)]
mod tests {
    use lcs_objects::Signer;

    use super::*;

    #[test]
    fn a_challenge_is_good_once_for_a_minute_at_the_objd_that_issued_it() {
        let (key, other) = (Signer::from_seed(&[1; 32]), Signer::from_seed(&[2; 32]));
        let (mut ours, mut theirs) = (Challenges::new().unwrap(), Challenges::new().unwrap());
        let now = Instant::now();
        let challenge: Challenge = ours.issue(now).try_into().unwrap();
        let refusal = |objd: &mut Challenges, now, signer: &Signer| {
            let signature = signer
                .sign(&proof_message(key.principal(), &challenge))
                .unwrap();
            let outcome = objd.redeem(now, key.principal(), &challenge, &signature);
            outcome.err().map(|error| error.message).unwrap_or_default()
        };
        assert!(refusal(&mut theirs, now, &key).contains("did not issue"));
        assert!(refusal(&mut ours, now, &other).contains("not signed"));
        assert_eq!(refusal(&mut ours, now + LIFETIME, &key), "");
        assert!(refusal(&mut ours, now + LIFETIME, &key).contains("answered already"));
        assert!(refusal(&mut ours, now + 2 * LIFETIME, &key).contains("expired"));
        assert!(ours.spent.is_empty());
    }
}
