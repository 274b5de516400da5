// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Answers the access checks that `tests/samba/compare.py` writes to it, one a line.

use std::error::Error;
use std::io::{stdin, stdout, BufWriter, Write};

use kacs::{check_access, AccessMask, Credentials, Denied, Descriptor, Privileges, Token};

fn verdict(case: &str) -> Result<String, Box<dyn Error>> {
    let [ids, privileges, desired, descriptor] = case.split(' ').collect::<Vec<_>>()[..] else {
        return Err("a case is: uid,gid,groups... privileges desired descriptor".into());
    };
    let ids = ids
        .split(',')
        .map(str::parse)
        .collect::<Result<Vec<u32>, _>>()?;
    let (&[uid, gid], groups) = ids.split_first_chunk().ok_or("a uid or gid is missing")?;
    let privileges = Privileges::from_bits_retain(u32::from_str_radix(privileges, 16)?);
    let credentials = Credentials {
        uid,
        gid,
        groups,
        admin_gid: None,
        privileges,
    };
    let token = Token::new_checked(sddl::emitted(&credentials))?;
    let descriptor = Descriptor::new_checked(hex::decode(descriptor)?)?;
    let desired = AccessMask::requested(u32::from_str_radix(desired, 16)?).ok_or("bad rights")?;
    Ok(match check_access(&descriptor, &token, desired) {
        Ok(granted) => format!("{:x}", granted.bits()),
        Err(Denied::Access) => "EACCES".into(),
        Err(Denied::Privilege) => "EPERM".into(),
    })
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut out = BufWriter::new(stdout());
    for case in stdin().lines() {
        writeln!(out, "{}", verdict(&case?)?)?;
    }
    Ok(out.flush()?)
}
