// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The commands that move settings between the registry and files.

mod changes;
mod destination;
mod diff;
mod export;
mod import;
mod input;
mod preview;
mod render;
mod subtree;

pub use diff::Diff;
pub use export::Export;
pub use import::Import;
pub use render::Render;
