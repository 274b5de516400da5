// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Where the commands find the fleet's folder, etcd and the signing key.

use std::path::PathBuf;
use std::str::FromStr;

use lcs_fleet::admin::{Folder, FOLDER};
use lcs_fleet::config;
use lcs_objects::store::etcd::Cluster;
use lcs_objects::store::EtcdAccess;
use lcs_objects::Signer;
use regctl::failure::{Failure, Result};
use regctl::session::Session;

pub struct Context<'a> {
    pub session: &'a Session,
    pub path: PathBuf,
    /// The folder was named, so it has to be there.
    is_named: bool,
}

pub fn parse_all<T: FromStr<Err = lcs_objects::Error>>(texts: &[String]) -> Result<Vec<T>> {
    texts.iter().map(|it| Ok(it.parse()?)).collect()
}

impl<'a> Context<'a> {
    pub fn new(session: &'a Session, path: Option<PathBuf>) -> Self {
        let path = path.or_else(|| std::env::var_os("LCS_FLEET").map(PathBuf::from));
        Self {
            session,
            is_named: path.is_some(),
            path: path.unwrap_or(FOLDER.into()),
        }
    }

    pub fn within<'b>(&self, session: &'b Session) -> Context<'b> {
        Context {
            session,
            path: self.path.clone(),
            is_named: self.is_named,
        }
    }

    pub fn required_folder(&self) -> Result<Folder> {
        let cause = format!(
            "{} is no fleet's folder, or you may not enter it",
            self.path.display()
        );
        let hint = "`regctl fleet init` makes one, which only its maker can use";
        Folder::find(&self.path)?.ok_or_else(|| Failure::not_found(cause).hint(hint))
    }

    pub fn folder(&self) -> Result<Option<Folder>> {
        match self.is_named {
            true => self.required_folder().map(Some),
            false => Ok(Folder::find(&self.path)?),
        }
    }

    /// No registry is needed if the options or the folder say where etcd is.
    pub fn connect(&self, access: &EtcdAccess) -> Result<Cluster> {
        let access = self
            .folder()?
            .map_or(Ok(access.clone()), |it| it.complete(access.clone()))?;
        let access = match self.session.registry() {
            Err(_) if !access.endpoints.is_empty() => access,
            registry => config::complete(registry?, access)?,
        };
        Ok(Cluster::new(&access)?)
    }

    pub fn key(&self, given: Option<PathBuf>) -> Result<Signer> {
        let source = match (given, self.folder()?) {
            (Some(given), _) => given,
            (None, Some(folder)) => folder.key()?,
            (None, None) => {
                return Err(Failure::usage(
                    "give --key KEYFILE, or run `regctl fleet init`",
                ))
            }
        };
        regctl::signed::open_key(&source)
    }
}
