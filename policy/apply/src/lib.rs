// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Appliers: they turn the values of the registry into the files that programs read.
