// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Filters on the computer's name. They are evaluated at the import, so the layer is right for that
//! computer alone, and keeps a record of them.

use lcs_client::{Access, EntriesOf, EntryKind, OrMissing, Registry};
use lcs_data::name;
use lcs_layers::Result;
use wildmatch::WildMatch;

/// Has a value for each item with such a filter. Its name is the item's, and its data the outcome.
pub const RECORD: &str = r"Machine\System\GroupPolicy\ComputerFilters";

/// A line for each item of `layer` that was taken or left out because of the computer's name.
pub fn filtered_items(registry: &Registry, layer: &str) -> Result<Vec<String>> {
    let in_layer = registry.in_layer(layer);
    let Some(key) = in_layer.open(RECORD, Access::QUERY_VALUE).or_missing()? else {
        return Ok(Vec::new());
    };
    let entries = key.entries(EntriesOf::Values)?.entries.into_iter();
    let own = entries.filter(|entry| name::same(&entry.layer, layer));
    let lines = own.filter_map(|entry| match entry.kind {
        EntryKind::Value(outcome) => Some(format!("{} {}", entry.name, outcome.printed())),
        _ => None,
    });
    Ok(lines.collect())
}

/// Whether the computer of this host name meets a filter, which may have `*` and `?`.
pub(crate) fn matches(host: &str, pattern: &str, is_dns: bool) -> bool {
    const NETBIOS_LENGTH: usize = 15;
    let first = |name: &str| name.split('.').next().unwrap_or_default().to_owned();
    let (host, pattern) = match (is_dns, host.contains('.')) {
        (true, true) => (host.to_owned(), pattern.to_owned()),
        // "*.example.com" is about the domain alone, which such a host name does not show.
        (true, false) if pattern.starts_with("*.") => return false,
        (true, false) => (host.to_owned(), first(pattern)),
        (false, _) => (
            first(host).chars().take(NETBIOS_LENGTH).collect(),
            pattern.to_owned(),
        ),
    };
    WildMatch::new(&name::fold(&pattern)).matches(&name::fold(&host))
}
