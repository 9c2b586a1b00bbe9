use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::serve(
        &[INDEX_QUEUE, SEARCH_BUCKET, SIGNING_KEY],
        &[annal_list_feed::ROUTES],
        annal_list_feed::handle,
    )
}
