// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The reads on an open key, with their results in the form of the model's answers.

use super::security::granted;
use super::{Failed, Result, Subject, FILLED};
use crate::answer::{Answer, Info, RawEntry, Value};
use crate::machine::Machine;
use crate::names::{Name, VALUE_NAMES};
use crate::op::Read;
use lcs_client::{EntriesOf, EntryKind, SecurityParts, ValueType};
use lcs_uapi::*;
use rustix::io::Errno;

const MISSING: Failed = Failed(Errno::NOENT);

fn value((name, value): (String, lcs_client::Value)) -> Value {
    Value {
        name,
        kind: value.kind.0,
        data: value.data,
    }
}

fn raw_entry(entry: lcs_client::Entry) -> RawEntry {
    let bare = |kind| lcs_client::Value::new(ValueType(kind), []);
    let (kind, content, guid) = match entry.kind {
        EntryKind::Value(value) => (REG_ENTRY_VALUE, value, 0),
        EntryKind::Tombstone => (REG_ENTRY_TOMBSTONE, bare(0), 0),
        EntryKind::Blanket => (REG_ENTRY_BLANKET, bare(0), 0),
        EntryKind::Key { guid, flags } => (
            REG_ENTRY_KEY,
            bare(flags.bits()),
            u128::from_le_bytes(guid.0),
        ),
        EntryKind::Hidden => (REG_ENTRY_HIDDEN, bare(0), 0),
    };
    RawEntry {
        depth: entry.depth,
        kind,
        value: value((entry.name, content)),
        layer: entry.layer,
        precedence: entry.precedence,
        // The model does not remember which layers were deleted.
        flags: entry.flags.bits() & !lcs_uapi::REG_ENTRY_DELETED_LAYER,
        sequence: entry.sequence,
        guid,
    }
}

impl<M: Machine + ?Sized> Subject<'_, M> {
    pub(super) fn read(&mut self, slot: usize, read: Read, txn: Option<usize>) -> Result<Answer> {
        let key = self.key(slot, None, txn);
        let entries = |of| {
            let listed = key.entries(of)?;
            let entries = listed.entries.into_iter().map(raw_entry).collect();
            Ok(Answer::Entries {
                entries,
                withheld: listed.withheld,
            })
        };
        Ok(match read {
            Read::Value(name) => {
                let found = key.query(name.spelled)?;
                let own = txn.and_then(|txn| self.transactions[txn].as_mut());
                *own.map_or(&mut self.sequence, |(_, sequence)| sequence) = Some(found.sequence);
                let value = value((name.spelled.into(), found.value));
                Answer::Value {
                    value,
                    layer: found.layer,
                    sequence: found.sequence,
                }
            }
            Read::Cached => {
                let cached = match &mut self.handles[slot].as_mut().expect(FILLED).cached {
                    Some(cached) => cached,
                    none => none.insert(key.cached()?),
                };
                let mut values = Vec::new();
                for Name { spelled, .. } in VALUE_NAMES {
                    let found = cached.read(spelled.as_bytes(), |found| found.cloned())?;
                    values.extend(found.map(|found| value((spelled.into(), found))));
                }
                Answer::Values(values)
            }
            Read::Values => Answer::Values(key.values()?.into_iter().map(value).collect()),
            Read::ValueAt(index) => {
                Answer::Values(vec![value(key.value_at(index)?.ok_or(MISSING)?)])
            }
            Read::Subkeys => {
                let subkeys = key.subkeys()?.into_iter();
                Answer::Subkeys(
                    subkeys
                        .map(|subkey| (subkey.name, subkey.flags.bits()))
                        .collect(),
                )
            }
            Read::SubkeyAt(index) => {
                let subkey = key.subkey_at(index)?.ok_or(MISSING)?;
                Answer::Subkey {
                    name: subkey.name,
                    subkeys: subkey.subkeys,
                    values: subkey.values,
                }
            }
            Read::Info => {
                let info = key.info()?;
                Answer::Info(Info {
                    guid: u128::from_le_bytes(key.identity()?.guid.0),
                    name: info.name,
                    written: info.last_write_time,
                    subkeys: info.subkeys,
                    values: info.values,
                    max_subkey_name: info.max_subkey_name_len,
                    max_value_name: info.max_value_name_len,
                    max_data: info.max_value_data_len,
                    flags: (u32::from(info.volatile) * REG_KEY_VOLATILE)
                        | (u32::from(info.link) * REG_KEY_LINK),
                })
            }
            Read::Path => {
                let identity = key.identity()?;
                Answer::Path {
                    path: identity.path,
                    guid: u128::from_le_bytes(identity.guid.0),
                    granted: identity.granted.bits(),
                    flags: identity.flags.bits(),
                }
            }
            Read::Security => Answer::Grant(
                granted(&key.security(SecurityParts::DACL)?).ok_or(Failed(Errno::BADMSG))?,
            ),
            Read::EntriesOfValue(name) => return entries(EntriesOf::Value(name.spelled)),
            Read::EntriesOfValues => return entries(EntriesOf::Values),
            Read::EntriesOfSubkey(name) => return entries(EntriesOf::Subkey(name.spelled)),
            Read::EntriesOfSubkeys => return entries(EntriesOf::Subkeys),
            Read::EntriesOfLayer(name) => return entries(EntriesOf::Layer(name.spelled)),
        })
    }
}
