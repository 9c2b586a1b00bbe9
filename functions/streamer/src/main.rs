use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    let needs =
        [CHECKPOINT_BUCKET, EXPORT_BUCKET, SEARCH_BUCKET, SIGNING_KEY, SLOW_STREAM_QUEUE, STREAM_KEY, STREAM_QUEUE];
    annal_shared::edge::lambda::run(&needs, |app, batch, _| annal_streamer::handle(app, batch))
}
