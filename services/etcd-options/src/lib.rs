// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The command-line options of every program that speaks to etcd.

use std::path::PathBuf;

use lcs_objects::store::EtcdAccess;

#[derive(clap::Args)]
#[command(next_help_heading = "Reaching etcd", about = None, long_about = None)]
pub struct EtcdOptions {
    /// The URLs of etcd's members, with commas between
    #[arg(long = "etcd", value_name = "URLS", value_delimiter = ',')]
    pub endpoints: Vec<String>,

    /// Use TLS, and trust members whose certificates this one signed (PEM)
    #[arg(long = "etcd-ca", value_name = "FILE")]
    ca: Option<PathBuf>,

    /// The client certificate (PEM)
    #[arg(long = "etcd-cert", value_name = "FILE")]
    certificate: Option<PathBuf>,

    /// The client certificate's key (PEM)
    #[arg(id = "etcd_key", long = "etcd-key", value_name = "FILE")]
    key: Option<PathBuf>,

    /// How long a request goes on being tried, once every member has failed it
    #[arg(long = "etcd-patience", value_name = "SECONDS", default_value_t = 15)]
    patience: u64,
}

impl EtcdOptions {
    pub fn access(&self) -> EtcdAccess {
        EtcdAccess {
            endpoints: self.endpoints.clone(),
            ca: self.ca.clone(),
            certificate: self.certificate.clone(),
            key: self.key.clone(),
            patience: self.patience,
        }
    }
}
