// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Keys that never leave a PKCS #11 device, named by the URIs of RFC 7512.

use std::path::Path;

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::{Error as DeviceError, RvError};
use cryptoki::mechanism::eddsa::{EddsaParams, EddsaSignatureScheme};
use cryptoki::mechanism::Mechanism;
use cryptoki::object::{Attribute, AttributeType, KeyType, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, UserType};
use cryptoki::types::AuthPin;

use super::{Ask, Secret, Signer};
use crate::codec::require;
use crate::{Error, Principal, Result};

/// The DER of Ed25519's object identifier, 1.3.101.112.
const ED25519: [u8; 5] = [6, 3, 43, 101, 112];

#[derive(Default)]
struct Uri {
    token: Option<String>,
    serial: Option<String>,
    object: Option<String>,
    id: Option<Vec<u8>>,
    module: Option<String>,
    pin: Option<String>,
    pin_file: Option<String>,
}

impl Uri {
    fn parse(text: &str) -> Result<Uri> {
        let (path, query) = text.split_once('?').unwrap_or((text, ""));
        let mut uri = Uri::default();
        for pair in path.split(';').chain(query.split('&')) {
            let (name, value) = pair.split_once('=').unwrap_or((pair, ""));
            let bytes: Vec<u8> = percent_encoding::percent_decode_str(value).collect();
            let text = Some(String::from_utf8_lossy(&bytes).into_owned());
            match name {
                "token" => uri.token = text,
                "serial" => uri.serial = text,
                "object" => uri.object = text,
                "id" => uri.id = Some(bytes),
                "module-path" => uri.module = text,
                "pin-value" => uri.pin = text,
                "pin-source" => uri.pin_file = text,
                // Tools print these, and the others must single out one key anyway.
                "" | "type" | "model" | "manufacturer" => {}
                _ => return Err(Error::invalid(format!("unknown attribute \"{name}\""))),
            }
        }
        let named = uri.object.is_some() || uri.id.is_some();
        require(named, "the URI needs object=LABEL or id=ID").map(|()| uri)
    }

    fn connect(&self, writing: bool) -> Result<Session> {
        let module = self.module.clone();
        let module = module.or_else(|| std::env::var("LCS_PKCS11_MODULE").ok());
        let cause = "name the device's library with ?module-path=FILE or LCS_PKCS11_MODULE";
        let library = Pkcs11::new(module.ok_or_else(|| Error::invalid(cause))?)?;
        match library.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)) {
            Err(DeviceError::Pkcs11(RvError::CryptokiAlreadyInitialized, _)) => {}
            other => other?,
        }
        let mut slots = Vec::new();
        for slot in library.get_slots_with_initialized_token()? {
            let token = library.get_token_info(slot)?;
            let fits = |wanted: &Option<String>, is| wanted.as_deref().is_none_or(|it| it == is);
            if fits(&self.token, token.label()) && fits(&self.serial, token.serial_number()) {
                slots.push(slot);
            }
        }
        let slot = only(&slots, "token")?;
        Ok(match writing {
            true => library.open_rw_session(slot),
            false => library.open_ro_session(slot),
        }?)
    }

    fn log_in(&self, session: &Session, ask: Ask) -> Result {
        let pin = match (&self.pin, &self.pin_file) {
            (Some(pin), _) => pin.clone(),
            (None, Some(file)) => {
                let file = Path::new(file.strip_prefix("file:").unwrap_or(file));
                let pin = std::fs::read_to_string(file).map_err(|e| Error::file(file, e))?;
                pin.trim_end_matches(['\r', '\n']).to_owned()
            }
            (None, None) => ask("PIN")
                .ok_or_else(|| Error::denied("the token needs a PIN: add pin-source=FILE"))?,
        };
        match session.login(UserType::User, Some(&AuthPin::new(pin.into()))) {
            Err(DeviceError::Pkcs11(RvError::UserAlreadyLoggedIn, _)) => Ok(()),
            other => Ok(other?),
        }
    }

    fn template(&self, class: ObjectClass) -> Vec<Attribute> {
        let kind = [
            Attribute::Class(class),
            Attribute::KeyType(KeyType::EC_EDWARDS),
        ];
        let label = self.object.clone().map(|it| Attribute::Label(it.into()));
        let id = self.id.clone().map(Attribute::Id);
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

    fn signer(&self, session: Session) -> Result<Signer> {
        let key = self.find(&session, ObjectClass::PRIVATE_KEY)?;
        Ok(Signer {
            principal: self.principal(&session)?,
            secret: Secret::Device(Device { session, key }),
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
}

impl Device {
    pub fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        let mechanism = Mechanism::Eddsa(EddsaParams::new(EddsaSignatureScheme::Pure));
        Ok(self.session.sign(&mechanism, self.key, message)?)
    }
}

pub fn principal(uri: &str) -> Result<Principal> {
    let uri = Uri::parse(uri)?;
    uri.principal(&uri.connect(false)?)
}

pub fn open(uri: &str, ask: Ask) -> Result<Signer> {
    let uri = Uri::parse(uri)?;
    let session = uri.connect(false)?;
    uri.log_in(&session, ask)?;
    uri.signer(session)
}

pub fn create(uri: &str, ask: Ask) -> Result<Signer> {
    use Attribute::{EcParams, Extractable, Private, Sensitive, Sign, Token, Verify};
    let uri = Uri::parse(uri)?;
    let session = uri.connect(true)?;
    uri.log_in(&session, ask)?;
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
    uri.signer(session)
}
