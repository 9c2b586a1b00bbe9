use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    let needs = [
        ACCOUNT,
        CHECKPOINT_BUCKET,
        ERASER_QUEUE,
        EXPORT_BUCKET,
        SEARCH_BUCKET,
        SLOW_STREAM_QUEUE,
        STREAM_KEY,
        STREAM_QUEUE,
    ];
    annal_shared::edge::serve(&needs, &[annal_control::ROUTES], annal_control::handle)
}
