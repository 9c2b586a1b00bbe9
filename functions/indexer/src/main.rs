use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::lambda::run(
        &[CHECKPOINT_BUCKET, INDEX_QUEUE, SEARCH_BUCKET, SIGNING_KEY],
        annal_indexer::handle,
    )
}
