// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Group Policy objects, and policy for users, as the steps of one import.
//!
//! [`Files`] come from a folder, a zip or memory. [`find`] gives the [`Gpo`]s among them, and
//! [`Choice`] picks some. A [`Policy`] adds up GPOs and single files, addresses what they say of
//! `CurrentUser` to audiences, and names all that it leaves out.
//!
//! ```no_run
//! use lcs_gpo::{Files, Options, Policy};
//! use lcs_layers::{Import, Placed};
//!
//! let mut policy = Policy::new(Options::default());
//! for gpo in lcs_gpo::find(Files::in_folder("baseline".as_ref())?)? {
//!     policy.add_gpo(&gpo)?;
//! }
//! let (document, report) = policy.finish()?;
//! println!("not imported: {:?}", report.left_out);
//! let registry = lcs_client::Registry::connect()?;
//! let import = Import { layer: "baseline", precedence: Some(10), replace: true };
//! import.commit(&registry, Placed::new(&registry, document, None, None)?, &())?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod choice;
pub mod computer;
mod files;
mod find;
mod gpo;
mod item;
mod parts;
mod policy;
mod users;

pub use self::choice::{default_layer, Choice};
pub use self::files::{is_zip, Files, DEEPEST, LARGEST_FILE, LARGEST_ZIP, MOST_ENTRIES};
pub use self::find::find;
pub use self::gpo::{Gpo, Half};
pub use self::parts::Kind;
pub use self::policy::{means_current_user, Options, Policy, Report};
