use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    let needs = [CHECKPOINT_BUCKET, ERASER_QUEUE, EXPORT_BUCKET, INDEX_QUEUE, SEARCH_BUCKET, SIGNING_KEY];
    annal_shared::edge::lambda::run(&needs, annal_eraser::handle)
}
