//! What the five APIs' parameters and answers have in common.

use annal_shared::edge::{Params, Result};
use annal_shared::model::limits::PAGE_ITEMS;
use annal_shared::model::{Entry, Filter, Json, Stored};

/// Takes filters out of `params`; each pair is the API's name for one and ours.
pub(crate) fn take_filter(params: &mut Params, names: &[(&str, &str)]) -> Result<Filter> {
    Ok(Filter::parse(names.iter().filter_map(|(theirs, ours)| Some((ours, params.take(theirs)?))))?)
}

/// A page size that is lowered to the limit, where `/v1` would refuse it.
pub(crate) fn take_page_size(params: &mut Params, name: &str, default: u64) -> Result<usize> {
    Ok(params.number(name, 1..=u64::MAX)?.unwrap_or(default).min(PAGE_ITEMS as u64) as usize)
}

/// An object that keeps its null members, as these APIs do.
pub(crate) fn object<const N: usize>(members: [(&str, Json); N]) -> Json {
    Json::Object(members.into_iter().map(|(name, value)| (name.into(), value)).collect())
}

/// The entries as an array, each in the API's own form.
pub(crate) fn items(entries: &[Stored], item: fn(&Entry) -> Json) -> Json {
    Json::Array(entries.iter().map(|stored| item(&stored.entry)).collect())
}

pub(crate) fn metadata(entry: &Entry) -> Json {
    entry.metadata.as_deref().map_or(object([]), Json::verbatim)
}

pub(crate) fn or_blank(text: Option<&str>) -> Json {
    text.unwrap_or_default().into()
}
