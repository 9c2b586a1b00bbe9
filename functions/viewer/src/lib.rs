//! Serves the activity page and the API's description, from assets in the binary.

use annal_shared::edge::http::{Call, Reply, Route};
use annal_shared::edge::{Problem, Result};
use annal_shared::service::App;

macro_rules! assets {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../assets/", $name)))),*]
    };
}

const ASSETS: &[(&str, &str)] = assets![
    "api.js",
    "app.js",
    "changes.js",
    "details.js",
    "dom.js",
    "exports.js",
    "filters.js",
    "format.js",
    "people.js",
    "proof.js",
    "rows.js",
    "stream.js",
    "timeline.js",
    "theme.css",
    "page.css",
    "timeline.css",
    "details.css",
    "icon.svg",
];

/// Nothing inline and nothing from elsewhere. With Trusted Types and no policy, the browser refuses
/// any attempt to parse a string as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

pub async fn handle(app: &App, call: Call) -> Result<Reply> {
    let reply = match call.route {
        Route::OpenApi => Reply::json_text(200, include_str!("../assets/openapi.json")),
        Route::Viewer => Reply::new(200, "text/html; charset=utf-8", include_str!("../assets/index.html"))
            .header("content-security-policy", format!("{POLICY}; frame-ancestors {}", app.config.frame_ancestors))
            .header("referrer-policy", "no-referrer"),
        Route::ViewerAsset => {
            let (name, text) =
                ASSETS.iter().find(|(name, _)| *name == call.variable).ok_or_else(|| Problem::not_found("file"))?;
            let content_type = match name.rsplit('.').next() {
                Some("js") => "text/javascript; charset=utf-8",
                Some("css") => "text/css; charset=utf-8",
                _ => "image/svg+xml",
            };
            Reply::new(200, content_type, *text)
        }
        _ => return Err(Problem::not_found("route")),
    };
    Ok(reply.header("cache-control", "public, max-age=300"))
}
