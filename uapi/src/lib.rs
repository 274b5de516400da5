//! The LCS ABI, as Rust sees it.
#![no_std]
