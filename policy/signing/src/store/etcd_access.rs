// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The options of every program that speaks to etcd. They are built without the feature `etcd`
//! too, since `regctl` parses them for `regctl-fleet`.

use std::path::PathBuf;

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reaching etcd", about = None, long_about = None)]
pub struct EtcdAccess {
    /// The URLs of etcd's members, with commas between
    #[arg(long = "etcd", value_name = "URLS", value_delimiter = ',')]
    pub endpoints: Vec<String>,

    /// Use TLS, and trust members whose certificates this one signed (PEM)
    #[arg(long = "etcd-ca", value_name = "FILE")]
    pub ca: Option<PathBuf>,

    /// The client certificate (PEM)
    #[arg(long = "etcd-cert", value_name = "FILE")]
    pub certificate: Option<PathBuf>,

    /// The client certificate's key (PEM)
    #[arg(id = "etcd_key", long = "etcd-key", value_name = "FILE")]
    pub key: Option<PathBuf>,

    /// How long a request goes on being tried, once every member has failed it
    #[arg(long = "etcd-patience", value_name = "SECONDS", default_value_t = 15)]
    pub patience: u64,
}
