// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Templates on the hosted engine. `tests/host/templates.sh` has them behind `regctl`.

mod corpus;
mod editor;
mod listing;
mod loading;
mod own;
mod writing;
