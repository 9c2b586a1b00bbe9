//! The page's scripts, styles and icon.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::LazyLock;

macro_rules! assets {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../assets/", $name)))),*]
    };
}

const ASSETS: &[(&str, &str)] = assets![
    "address.js",
    "api.js",
    "app.js",
    "around.js",
    "badges.css",
    "badges.js",
    "buckets.js",
    "budget.js",
    "changes.js",
    "connection.js",
    "details.css",
    "details.js",
    "diff.js",
    "dom.js",
    "entry-view.js",
    "erasure-view.js",
    "exports.js",
    "filters.js",
    "fold.js",
    "histogram.js",
    "icon.svg",
    "json.js",
    "known.js",
    "matches.js",
    "metadata.js",
    "names.js",
    "notices.js",
    "overview.css",
    "overview.js",
    "page.css",
    "picker.js",
    "popover.js",
    "proof-view.js",
    "proof.js",
    "range-menu.js",
    "range.js",
    "row-list.js",
    "rows.js",
    "search-box.js",
    "session.js",
    "share.js",
    "state.js",
    "storage.js",
    "stream.js",
    "streams-card.js",
    "streams-form.js",
    "streams-kinds.js",
    "streams-panel.js",
    "streams.css",
    "suggestions.js",
    "terms.js",
    "text.js",
    "theme.css",
    "time.js",
    "timeline.css",
    "timeline.js",
    "token.js",
    "toolbar.css",
    "top-lists.js",
    "values.js",
];

/// Changes with any asset.
pub(crate) static VERSION: LazyLock<String> = LazyLock::new(|| {
    let mut hasher = DefaultHasher::new();
    ASSETS.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
});

pub(crate) fn named(name: &str) -> Option<&'static str> {
    ASSETS.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}

/// Adds the version to each address of a script or style in `text`. Browsers can then keep them for good, and after an
/// upgrade never mix old scripts with new ones.
pub(crate) fn with_versions(text: &str) -> String {
    let version = &*VERSION;
    text.replace(".js\"", &format!(".js?v={version}\"")).replace(".css\"", &format!(".css?v={version}\""))
}
