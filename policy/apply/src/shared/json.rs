// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A shared JSON file. Objects are merged member by member, and anything else is replaced whole.

use std::collections::BTreeSet;

use serde_json::{Map, Value as Json};

use super::{Place, Shared, Syntax};

pub(crate) type Object = Map<String, Json>;

pub(crate) fn parse(text: &str) -> Option<Object> {
    serde_json::from_str(text.trim_start_matches('\u{feff}')).ok()
}

/// Whether it has text that [`lay`] would drop.
pub(crate) fn is_faulty(text: &str) -> bool {
    !text.trim().is_empty() && parse(text).is_none()
}

pub(crate) fn print(object: Object) -> String {
    format!("{:#}\n", Json::Object(object))
}

/// Text beneath that is no JSON object means nothing to the program, and counts as empty.
pub(crate) fn lay(policy: Object, beneath: &str) -> (String, Shared) {
    fn merge(over: Object, under: &mut Object, at: &mut Place, owned: &mut BTreeSet<Place>) {
        for (name, value) in over {
            at.push(name.clone());
            let slot = under.entry(name).or_insert_with(|| Object::new().into());
            match (value, slot) {
                (Json::Object(over), Json::Object(under)) if !over.is_empty() => {
                    merge(over, under, at, owned)
                }
                (value, slot) => {
                    *slot = value;
                    owned.insert(at.clone());
                }
            }
            at.pop();
        }
    }
    let (mut object, mut owned) = (parse(beneath).unwrap_or_default(), BTreeSet::new());
    merge(policy, &mut object, &mut Place::new(), &mut owned);
    (print(object), Shared::new(Syntax::Json, beneath, owned))
}

pub(super) fn lift(text: &str, beneath: &str, owned: &BTreeSet<Place>) -> Option<String> {
    fn restore(object: &mut Object, beneath: Option<&Object>, place: &[String]) {
        let Some((name, below)) = place.split_first() else {
            return;
        };
        let was = beneath.and_then(|it| it.get(name));
        if let (Some(Json::Object(inner)), [_, ..]) = (object.get_mut(name), below) {
            restore(inner, was.and_then(Json::as_object), below);
            if inner.is_empty() && was.is_none() {
                object.shift_remove(name);
            }
        } else if let Some(was) = was {
            object.insert(name.clone(), was.clone());
        } else {
            object.shift_remove(name);
        }
    }
    // An edit must not take the place of what could not be read, and has to come back.
    let (mut object, beneath) = (parse(text).filter(|_| !is_faulty(beneath))?, parse(beneath));
    for place in owned {
        restore(&mut object, beneath.as_ref(), place);
    }
    Some(print(object))
}
