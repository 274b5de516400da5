// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Pins the table to Unicode 16.0.

mod case_folding;

use lcs_fold::fold;

#[test]
fn every_code_point_folds_as_unicode_16_says() {
    let mappings = case_folding::simple_mappings();
    assert_eq!(mappings.len(), 1484);
    for c in '\0'..=char::MAX {
        let code = u32::from(c);
        let expected = mappings.get(&code).copied().unwrap_or(code);
        assert_eq!(u32::from(fold(c)), expected, "U+{code:04X}");
    }
}

#[test]
fn folding_is_idempotent_and_adds_at_most_one_byte() {
    for c in '\0'..=char::MAX {
        assert_eq!(fold(fold(c)), fold(c), "{c:?}");
        assert!(fold(c).len_utf8() <= c.len_utf8() + 1, "{c:?}");
    }
}
