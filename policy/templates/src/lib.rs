// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Administrative templates. An ADMX file says which values a [`Policy`] writes, and an ADML file
//! gives it words. [`Templates`] loads them, a [`Change`] sets a policy in a layer as Windows'
//! editor would, and a [`Listing`] reads the registry back in the templates' words.
//!
//! Text from a template is not escaped here, not even in errors.
//!
//! ```no_run
//! use lcs_templates::{Change, Listing, Source, Templates, Wish};
//!
//! let registry = lcs_client::Registry::connect()?;
//! let templates = Templates::load(&Source::from_environment());
//! let policy = templates.find("sshd:PermitRootLogin")?;
//! let wish = Wish::Enabled(policy.answers(&["Value=no"])?);
//! let change = Change { policy, wish, layer: "site", precedence: Some(10), users: &[] };
//! change.commit(&registry, &templates)?;
//! for setting in Listing::in_force(&registry, &templates)?.settings {
//!     println!("{}: {}", setting.policy.title, setting.state);
//! }
//! # Ok::<(), lcs_layers::Error>(())
//! ```

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod adml;
mod admx;
mod answer;
mod change;
mod held;
mod listing;
mod near;
pub mod own;
mod policy;
mod records;
mod scope;
mod source;
mod state;
mod templates;

pub use self::answer::{Answer, Answers};
pub use self::change::{Change, Changed};
pub use self::listing::{Listing, Other, OtherKind, Setting};
pub use self::policy::{
    Category, Choice, Class, Element, ElementKind, ItemNames, Policy, Record, Row, Text,
};
pub use self::records::Wish;
pub use self::scope::Scope;
pub use self::source::Source;
pub use self::state::State;
pub use self::templates::Templates;
