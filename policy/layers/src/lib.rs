// SPDX-License-Identifier: GPL-2.0 OR MIT
//! What is done with layers: [`Import`] a file, [`Export`] one, [`replace`] its
//! content, [`Edit`] or copy its keys, [`preview`] a change and [`explain`] a value.
//!
//! Nothing here prints. Results are returned, and what happens on the way goes to a [`Sink`].
//! Nothing here picks a winner either: that is always asked of the engine.
//!
//! ```no_run
//! use lcs_layers::{Import, Placed};
//!
//! let registry = lcs_client::Registry::connect()?;
//! let document = lcs_formats::read(&std::fs::read("site.pol")?, &Default::default())?;
//! let file = Placed::new(&registry, document, None, Some("Machine"))?;
//! let import = Import { layer: "site", precedence: Some(10), replace: true };
//! println!("imported {}", import.commit(&registry, file, &())?.size);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![deny(missing_docs)]

pub mod accounts;
mod as_of_now;
mod backup;
pub mod clock;
mod edit;
pub mod entries;
mod error;
pub mod explain;
mod export;
mod holdings;
mod import;
pub mod path;
mod placed;
pub mod preview;
mod program;
pub mod read;
pub mod security;
pub mod stream;
pub mod table;
pub mod users;
pub mod visibility;
pub mod walk;
pub mod words;

use lcs_client::Access;

pub use self::as_of_now::AsOfNow;
pub use self::backup::Backup;
pub use self::edit::Edit;
pub use self::error::{Advice, Error, ErrorKind, Result};
pub use self::export::{Export, ExportFormat};
pub use self::holdings::{is_overridden, Holdings};
pub use self::import::{replace, replace_machine, Import, Imported, Size};
pub use self::placed::{limits, Placed};
pub use self::program::program;

/// What browsing a key takes.
pub const BROWSE: Access = Access::QUERY_VALUE.union(Access::ENUMERATE_SUB_KEYS);

/// Each call checks its own right, so that only those are needed that are made use of.
const ANY: Access = Access::MAXIMUM_ALLOWED;

/// Where long work tells of itself. `()` takes no notice.
pub trait Sink {
    /// Something is not as the caller may expect. The text may quote stored text.
    fn warn(&self, _text: &str) {}

    /// An import has replaced or removed so many values in `base`, where nothing reverts.
    fn overwrote(&self, _values: usize) {}

    /// An import that replaces has taken so much out of the layer or, in a preview, would.
    fn removed(&self, _size: Size) {}

    /// A stage begins. The result is called with each amount that is done, and dropped at the end.
    fn progress(&self, _stage: &'static str, _total: Option<u64>) -> Box<dyn Fn(u64)> {
        Box::new(drop)
    }
}

impl Sink for () {}

/// The client takes the empty name for base, but a name that was left out must not mean that.
pub fn check_layer_name(layer: &str) -> Result {
    if layer.is_empty() {
        return Err(Error::invalid("the layer's name is empty"));
    }
    Ok(())
}
