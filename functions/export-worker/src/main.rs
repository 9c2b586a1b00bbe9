use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::lambda::run(
        &[CHECKPOINT_BUCKET, EXPORT_BUCKET, EXPORT_QUEUE, SIGNING_KEY],
        annal_export_worker::handle,
    )
}
