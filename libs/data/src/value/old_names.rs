// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Lets programs written for `lcs_formats::Value` go on saying `value.ty` and `value.bytes`.
#![allow(unsafe_code)]

use super::{Value, ValueType};

#[doc(hidden)]
#[repr(C)]
pub struct OldNames {
    #[deprecated = "use `kind`"]
    pub ty: ValueType,
    #[deprecated = "use `data`"]
    pub bytes: Vec<u8>,
}

#[doc(hidden)]
impl std::ops::Deref for Value {
    type Target = OldNames;

    fn deref(&self) -> &OldNames {
        // SAFETY: both are `repr(C)`, with fields of the same types in the same order.
        unsafe { &*std::ptr::from_ref(self).cast() }
    }
}

#[doc(hidden)]
impl std::ops::DerefMut for Value {
    fn deref_mut(&mut self) -> &mut OldNames {
        // SAFETY: as for `deref`, and any value of either is a valid value of the other.
        unsafe { &mut *std::ptr::from_mut(self).cast() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[allow(deprecated)]
    fn the_old_names_reach_the_same_fields() {
        let mut value = Value::sz("a");
        assert_eq!((value.ty, &value.bytes[..]), (ValueType::SZ, &b"a\0"[..]));
        value.ty = ValueType::MULTI_SZ;
        value.bytes.push(0);
        assert_eq!(value, Value::multi_sz(["a"]));
    }
}
