// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The administrator's side. What it must not take etcd's word for is in a private [`Folder`].

pub mod rollout;

mod authority;
mod folder;
mod invitation;
mod prune;
mod publish;
mod roles;
mod rotation;
mod setup;

pub use self::authority::Server;
pub use self::folder::{Folder, Member, Roster, FOLDER};
pub use self::invitation::{invite, Invitation};
pub use self::prune::{prune_objects, retire};
pub use self::publish::{upload, Publisher};
pub use self::rotation::{rotate, Rotated, Succession};
pub use self::setup::init;
