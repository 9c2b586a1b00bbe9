use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::lambda::run(&[INDEX_QUEUE, SEAL_QUEUE, SLOW_STREAM_QUEUE, STREAM_QUEUE], |app, event, _| {
        annal_sealer::handle(app, event)
    })
}
