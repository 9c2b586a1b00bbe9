//! The page's script, stylesheet and icon.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::LazyLock;

/// `build.rs` makes the first two.
const ASSETS: [(&str, &str); 3] = [
    ("app.js", include_str!(concat!(env!("OUT_DIR"), "/app.js"))),
    ("app.css", include_str!(concat!(env!("OUT_DIR"), "/app.css"))),
    ("icon.svg", include_str!("../assets/icon.svg")),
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
/// upgrade never run an old script in a new page.
pub(crate) fn with_versions(text: &str) -> String {
    let version = &*VERSION;
    text.replace(".js\"", &format!(".js?v={version}\"")).replace(".css\"", &format!(".css?v={version}\""))
}
