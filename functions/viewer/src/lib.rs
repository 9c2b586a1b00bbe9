//! Serves the activity page and the API's description, from assets in the binary.

mod assets;

use annal_shared::edge::{Anybody, Call, Problem, Reply, Result, Route};
use annal_shared::service::App;

/// Nothing inline and nothing from elsewhere. With Trusted Types and no policy, the browser refuses
/// any attempt to parse a string as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

annal_shared::routes! {
    Route::public("Viewer", "GET /activity") => page,
    Route::public("ViewerAsset", "GET /activity/{file}") => asset,
    Route::public("OpenApi", "GET /openapi.json") => description,
}

async fn description(_: &App, _: Anybody, _: &Call) -> Result<Reply> {
    Ok(Reply::json_text(200, include_str!("../assets/openapi.json")).header("cache-control", "public, max-age=300"))
}

async fn page(app: &App, _: Anybody, _: &Call) -> Result<Reply> {
    let sign_in_url = app.config.sign_in_url.as_deref().unwrap_or_default();
    let html = assets::with_versions(include_str!("../assets/index.html"))
        .replace("{sign_in_url}", &sign_in_url.replace('&', "&amp;").replace('"', "&quot;"));
    Ok(Reply::new(200, "text/html; charset=utf-8", html)
        .header("content-security-policy", format!("{POLICY}; frame-ancestors {}", app.config.frame_ancestors))
        .header("referrer-policy", "no-referrer")
        .header("cache-control", "no-cache"))
}

async fn asset(_: &App, _: Anybody, call: &Call) -> Result<Reply> {
    let text = assets::named(&call.variable).ok_or_else(|| Problem::not_found("file"))?;
    let content_type = match call.variable.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        _ => "image/svg+xml",
    };
    let is_current = call.params()?.take("v").is_some_and(|version| version == *assets::VERSION);
    let caching = if is_current { "public, max-age=31536000, immutable" } else { "no-cache" };
    Ok(Reply::new(200, content_type, text.to_owned()).header("cache-control", caching))
}
