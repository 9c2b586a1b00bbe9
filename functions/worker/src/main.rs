use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    let needs = [
        CHECKPOINT_BUCKET,
        EXPORT_BUCKET,
        EXPORT_QUEUE,
        INDEX_QUEUE,
        SEARCH_BUCKET,
        SIGNING_KEY,
        SLOW_STREAM_QUEUE,
        STREAM_KEY,
        STREAM_QUEUE,
    ];
    annal_shared::edge::lambda::run(&needs, annal_worker::handle)
}
