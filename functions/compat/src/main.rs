use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    let needs = [EXPORT_BUCKET, EXPORT_QUEUE, INDEX_QUEUE, SEARCH_BUCKET, SIGNING_KEY];
    annal_shared::edge::serve(&needs, annal_compat::ALL_ROUTES, annal_compat::handle)
}
