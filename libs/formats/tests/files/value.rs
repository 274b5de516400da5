// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A value's data: typed, stored, in JSON and in UTF-16.

use lcs_formats::{json::to_line, Data, DataError, Type, Value};

#[test]
fn text_is_stored_with_the_terminators_of_its_type() {
    let stored = |ty, arguments: &[&str]| Value::parse(ty, arguments).unwrap().data;
    assert_eq!(stored(Type::SZ, &["é"]), b"\xc3\xa9\0");
    assert_eq!(stored(Type::EXPAND_SZ, &[""]), b"\0");
    assert_eq!(stored(Type::LINK, &["A"]), b"A");
    assert_eq!(stored(Type::MULTI_SZ, &["a b", "c"]), b"a b\0c\0\0");
    assert_eq!(stored(Type::MULTI_SZ, &[]), b"\0");
    assert_eq!(stored(Type::DWORD, &["0x102"]), [2, 1, 0, 0]);
    assert_eq!(stored(Type::DWORD_BE, &["258"]), [0, 0, 1, 2]);
    assert_eq!(stored(Type::BINARY, &["00ff", "0a,0B"]), [0, 255, 10, 11]);
}

#[test]
fn data_that_does_not_fit_its_type_is_refused() {
    for text in ["4294967296", "-1", "1.5", "", "0x", "0x+1", "ten"] {
        assert!(
            matches!(
                Value::parse(Type::DWORD, &[text]),
                Err(DataError::Number { .. })
            ),
            "{text}"
        );
    }
    assert!(matches!(
        Value::parse(Type::SZ, &["a", "b"]),
        Err(DataError::Count { .. })
    ));
    assert!(matches!(
        Value::parse(Type::BINARY, &["abc"]),
        Err(DataError::Hex(_))
    ));
    assert_eq!(
        Value::parse(Type::MULTI_SZ, &["a", ""]),
        Err(DataError::EmptyString)
    );
    assert_eq!("65535".parse::<Type>(), Err(DataError::ReservedType));
}

#[test]
fn types_go_by_our_names_by_those_of_windows_and_by_number() {
    for (text, ty) in [
        ("multi-sz", 7),
        ("REG_MULTI_SZ", 7),
        ("REG_DWORD_BIG_ENDIAN", 5),
        ("0x20", 32),
    ] {
        assert_eq!(text.parse(), Ok(Type(ty)));
    }
}

#[test]
fn text_without_its_terminator_reads_as_text_but_is_kept_as_hex() {
    let value = Value::new(Type::SZ, *b"ab");
    assert_eq!(value.data(), Data::Text("ab"));
    assert_eq!(to_line(&value), r#"{"type": "sz", "hex": "6162"}"#);
}

#[test]
fn any_bytes_of_any_type_come_back_from_json() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..20_000 {
        let bytes: Vec<u8> = (0..random.usize(..10))
            .map(|_| b"\0\0ab\xc3\xa9\xed"[random.usize(..7)])
            .collect();
        let value = Value::new(Type(random.u32(..13)), bytes);
        assert_eq!(
            serde_json::from_str::<Value>(&to_line(&value)).unwrap(),
            value
        );
    }
}

#[test]
fn utf16_converts_unit_for_unit() {
    let lone = Value::from_windows(Type::SZ, &[0x00, 0xD8, b'a', 0]);
    assert_eq!(lone.data, b"\xed\xa0\x80a");

    let mut random = fastrand::Rng::with_seed(2);
    let units = [
        0_u16, 0x41, 0xE9, 0x20AC, 0xD7FF, 0xD800, 0xDBFF, 0xDC00, 0xDFFF, 0xFFFF,
    ];
    for _ in 0..20_000 {
        let picked = (0..random.usize(..6)).map(|_| units[random.usize(..units.len())]);
        let bytes: Vec<u8> = picked.flat_map(u16::to_le_bytes).collect();
        assert_eq!(
            Value::from_windows(Type::SZ, &bytes).to_windows().unwrap(),
            bytes
        );
    }
}

#[test]
fn text_that_utf16_would_not_give_back_has_no_windows_form() {
    for bytes in [&b"\xff"[..], b"\xed\xa0", b"\xed\xa0\x80\xed\xb0\x80"] {
        assert_eq!(Value::new(Type::SZ, bytes).to_windows(), None);
    }
}
