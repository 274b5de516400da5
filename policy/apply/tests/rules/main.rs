// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The appliers on an image in a folder, with the hosted engine. The real programs judge them in
//! `tests/guest/apply-*.sh` and `tests/host/browsers.sh`.

mod browsers;
mod data;
mod defined;
mod image;
mod layouts;
mod reading;
mod revert;
mod text;
mod units;
mod users;
