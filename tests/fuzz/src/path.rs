// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Paths, as the engine takes them.

use crate::sample::Sample;
use lcs_client::{Access, Create, ValueType};
use lcs_data::KeyPath;
use lcs_platform::{EINVAL, ENAMETOOLONG};

pub fn paths() -> Vec<Vec<u8>> {
    let paths = [
        "Machine\\App\\Run",
        "machine/LINK/run",
        "CurrentUser\\a",
        "Users\\S-1-22-1-7",
        "Machine\\\u{212a}\\\u{1e9e} .",
    ];
    paths.map(Vec::from).into()
}

/// A path is refused just if it is malformed, and means the same in a link, with either separator.
pub fn path(input: &[u8]) -> bool {
    let Sample {
        registry, machine, ..
    } = Sample::new();
    let guid = |path: &str| {
        let identity = registry
            .open(path, Access::MAXIMUM_ALLOWED)
            .and_then(|key| key.identity());
        identity
            .map(|identity| identity.guid)
            .map_err(|error| error.errno())
    };
    let (link, _) = machine
        .create_with("Input", Access::ALL, Create::LINK)
        .expect("root may create a link");
    link.set_raw("", ValueType::LINK, input, 0)
        .expect("a target is not checked when it is written");
    let Ok(path) = std::str::from_utf8(input) else {
        assert!(guid("Machine\\Input").is_err());
        return false;
    };
    // Windows' roots are the library's to translate, and mean nothing to the engine.
    let first = path.split(['\\', '/']).next();
    if matches!(path.parse::<KeyPath>(), Ok(real) if real.split('\\').next() != first) {
        assert!(guid("Machine\\Input").is_err());
        return false;
    }
    let created = registry.create_all(path, Access::MAXIMUM_ALLOWED).is_ok();
    let components: Vec<_> = path.split(['\\', '/']).collect();
    let opened = guid(path);
    let malformed = components.contains(&"") || path.contains('\0');
    let too_long = components.len() > 512 || components.iter().any(|name| name.len() > 1024);
    let refused = opened == Err(EINVAL.0) || opened == Err(ENAMETOOLONG.0);
    assert!(too_long || malformed == refused, "{opened:?}");
    assert_eq!(guid(&components.join("/")), opened);
    assert!(!created || opened.is_ok());
    let folded: String = components[0].chars().map(lcs_fold::fold).collect();
    if folded != "currentuser" {
        assert_eq!(guid("Machine\\Input").ok(), opened.ok());
    }
    created
}
