// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keys that never leave a PKCS #11 device.

use std::path::{Path, PathBuf};

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::{Error as DeviceError, RvError};
use cryptoki::mechanism::eddsa::{EddsaParams, EddsaSignatureScheme};
use cryptoki::mechanism::Mechanism;
use cryptoki::object::{Attribute, AttributeType, KeyType, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, UserType};
use cryptoki::types::AuthPin;

use super::uri::Uri;
use super::{Ask, Secret, Signer};
use crate::codec::require;
use crate::{Error, Principal, Result};

/// The DER of Ed25519's object identifier, 1.3.101.112.
const ED25519: [u8; 5] = [6, 3, 43, 101, 112];

impl Uri {
    fn connect(&self, writing: bool) -> Result<Session> {
        let library = Pkcs11::new(self.module()?)?;
        match library.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)) {
            Err(DeviceError::Pkcs11(RvError::CryptokiAlreadyInitialized, _)) => {}
            other => other?,
        }
        let mut slots = Vec::new();
        for slot in library.get_slots_with_initialized_token()? {
            slots.extend(self.fits(&library, slot)?.then_some(slot));
        }
        let slot = only(&slots, "token")?;
        Ok(match writing {
            true => library.open_rw_session(slot),
            false => library.open_ro_session(slot),
        }?)
    }

    fn log_in(&self, session: &Session, ask: Ask) -> Result<AuthPin> {
        let pin = AuthPin::new(self.pin(ask)?.into());
        match session.login(UserType::User, Some(&pin)) {
            Ok(()) | Err(DeviceError::Pkcs11(RvError::UserAlreadyLoggedIn, _)) => Ok(pin),
            Err(error) => Err(error.into()),
        }
    }

    fn template(&self, class: ObjectClass) -> Vec<Attribute> {
        let kind = [
            Attribute::Class(class),
            Attribute::KeyType(KeyType::EC_EDWARDS),
        ];
        let label = self.bytes("object").map(Attribute::Label);
        let id = self.bytes("id").map(Attribute::Id);
        kind.into_iter().chain(label).chain(id).collect()
    }

    fn find(&self, session: &Session, class: ObjectClass) -> Result<ObjectHandle> {
        only(&session.find_objects(&self.template(class))?, "Ed25519 key")
    }

    fn principal(&self, session: &Session) -> Result<Principal> {
        let key = self.find(session, ObjectClass::PUBLIC_KEY)?;
        let point = match session
            .get_attributes(key, &[AttributeType::EcPoint])?
            .pop()
        {
            Some(Attribute::EcPoint(point)) => point,
            _ => Vec::new(),
        };
        // Some devices wrap the point in a DER octet string.
        let bare = point.strip_prefix(&[4, 32]).filter(|bare| bare.len() == 32);
        let bytes = bare.unwrap_or(&point).try_into().ok();
        let principal = bytes.and_then(Principal::new);
        principal.ok_or_else(|| Error::invalid("the public key is not Ed25519"))
    }

    fn signer(&self, session: Session, pin: AuthPin) -> Result<Signer> {
        let key = self.find(&session, ObjectClass::PRIVATE_KEY)?;
        let asks = session.get_attributes(key, &[AttributeType::AlwaysAuthenticate])?;
        let always_asks = matches!(asks[..], [Attribute::AlwaysAuthenticate(true)]);
        let each_time = always_asks.then_some((pin, self.module()?));
        Ok(Signer {
            principal: self.principal(&session)?,
            secret: Secret::Device(Device {
                session,
                key,
                each_time,
            }),
        })
    }
}

fn only<T: Copy>(matches: &[T], noun: &str) -> Result<T> {
    match matches {
        [one] => Ok(*one),
        [] => Err(Error::not_found(format!("no {noun} matches"))),
        _ => Err(Error::invalid(format!("more than one {noun} matches"))),
    }
}

impl From<DeviceError> for Error {
    fn from(error: DeviceError) -> Self {
        match error {
            DeviceError::Pkcs11(RvError::PinIncorrect, _) => Error::denied("wrong PIN"),
            DeviceError::Pkcs11(RvError::PinLocked, _) => Error::denied("the PIN is locked"),
            _ => Error::unavailable(error),
        }
    }
}

/// A private key, and the session that may use it.
pub struct Device {
    session: Session,
    key: ObjectHandle,
    /// For a key that needs its PIN for each signature: that, and the library's file.
    each_time: Option<(AuthPin, PathBuf)>,
}

impl Device {
    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        let mechanism = Mechanism::Eddsa(EddsaParams::new(EddsaSignatureScheme::Pure));
        let Some((pin, module)) = &self.each_time else {
            return Ok(self.session.sign(&mechanism, self.key, message)?);
        };
        self.session.sign_init(&mechanism, self.key)?;
        self.session.login(UserType::ContextSpecific, Some(pin))?;
        finish_signing(module, &self.session, message)
    }
}

/// `C_Sign` alone. The PIN must come between it and `C_SignInit`, which `cryptoki` offers only as one.
fn finish_signing(module: &Path, session: &Session, message: &[u8]) -> Result<Vec<u8>> {
    // SAFETY: The session keeps this library loaded, so none of its initialisers runs again.
    let library = unsafe { cryptoki_sys::Pkcs11::new(module) }.map_err(Error::unavailable)?;
    let mut list = std::ptr::null_mut();
    // SAFETY: The library had this function when the session was opened. It writes one pointer, to
    // a list that lasts while it is loaded.
    let list = unsafe { (library.C_GetFunctionList(&mut list), list.as_ref()).1 };
    let sign = list.and_then(|it| it.C_Sign);
    let sign = sign.ok_or_else(|| Error::unavailable("the device cannot sign"))?;
    let (mut message, mut signature, mut len) = (message.to_vec(), vec![0; 64], 64);
    let (input, output) = (message.as_mut_ptr(), signature.as_mut_ptr());
    // SAFETY: The session is open, and both buffers have the lengths that are given.
    match unsafe {
        sign(
            session.handle(),
            input,
            message.len() as _,
            output,
            &mut len,
        )
    } {
        cryptoki_sys::CKR_OK => Ok(signature),
        code => Err(Error::unavailable(format!(
            "the device did not sign: error {code:#x}"
        ))),
    }
}

pub fn principal(uri: &str) -> Result<Principal> {
    let uri = Uri::parse(uri)?;
    uri.principal(&uri.connect(false)?)
}

pub fn open(uri: &str, ask: Ask) -> Result<Signer> {
    let uri = Uri::parse(uri)?;
    let session = uri.connect(false)?;
    let pin = uri.log_in(&session, ask)?;
    uri.signer(session, pin)
}

pub fn create(uri: &str, ask: Ask) -> Result<Signer> {
    use Attribute::{EcParams, Extractable, Private, Sensitive, Sign, Token, Verify};
    let uri = Uri::parse(uri)?;
    let session = uri.connect(true)?;
    let pin = uri.log_in(&session, ask)?;
    let mut public = uri.template(ObjectClass::PUBLIC_KEY);
    let mut private = uri.template(ObjectClass::PRIVATE_KEY);
    for half in [&public, &private] {
        require(
            session.find_objects(half)?.is_empty(),
            "the key exists already",
        )?;
    }
    public.extend([
        Token(true),
        Private(false),
        Verify(true),
        EcParams(ED25519.into()),
    ]);
    private.extend([
        Token(true),
        Private(true),
        Sign(true),
        Sensitive(true),
        Extractable(false),
    ]);
    session.generate_key_pair(&Mechanism::EccEdwardsKeyPairGen, &public, &private)?;
    uri.signer(session, pin)
}
