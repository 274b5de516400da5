// SPDX-License-Identifier: GPL-2.0 OR MIT
//! SRV records, from the C library's resolver.

use std::ffi::{c_char, c_int, CString};

use lcs_layers::Result;
use simple_dns::{rdata::RData, Packet};

use crate::client::unavailable;

extern "C" {
    fn res_query(
        name: *const c_char,
        class: c_int,
        kind: c_int,
        answer: *mut u8,
        room: c_int,
    ) -> c_int;
    fn __h_errno_location() -> *mut c_int;
}

const INTERNET: c_int = 1;
const SRV: c_int = 33;
const HOST_NOT_FOUND: c_int = 1;
const NO_DATA: c_int = 4;

/// The hosts that offer the service `name`, in the order in which to try them.
pub fn hosts(name: &str) -> Result<Vec<String>> {
    let failed = |cause: &dyn std::fmt::Display| unavailable(format!("DNS: {name}: {cause}"));
    let question = CString::new(name).map_err(|it| failed(&it))?;
    let mut answer = vec![0; u16::MAX.into()];
    let (place, room) = (answer.as_mut_ptr(), u16::MAX.into());
    // SAFETY: the name ends with a NUL, and `answer` has `room` bytes.
    let length = unsafe { res_query(question.as_ptr(), INTERNET, SRV, place, room) };
    let Ok(length) = usize::try_from(length) else {
        // SAFETY: this is the address of the thread's own h_errno, which lives as long as it does.
        return match unsafe { *__h_errno_location() } {
            HOST_NOT_FOUND | NO_DATA => Ok(Vec::new()),
            _ => Err(failed(&"no name server answers")),
        };
    };
    answer.truncate(length);
    let answers = Packet::parse(&answer).map_err(|it| failed(&it))?.answers;
    let records = answers.iter().filter_map(|it| match &it.rdata {
        RData::SRV(it) => Some((it.priority, it.weight, it.target.to_string())),
        _ => None,
    });
    Ok(by_priority_and_weight(records.collect()))
}

/// RFC 2782: the lowest priority first, and among equals by lot, with a chance by weight.
fn by_priority_and_weight(records: Vec<(u16, u16, String)>) -> Vec<String> {
    let draw = |(priority, weight, host)| {
        (
            priority,
            -fastrand::f64().ln() / (f64::from(weight) + 0.01),
            host,
        )
    };
    let mut drawn: Vec<(u16, f64, String)> = records.into_iter().map(draw).collect();
    drawn.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    drawn.into_iter().map(|it| it.2).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lower_priority_comes_first_whatever_its_weight() {
        let records = vec![(10, 60000, "late".into()), (0, 0, "early".into())];
        assert_eq!(by_priority_and_weight(records), ["early", "late"]);
    }
}
