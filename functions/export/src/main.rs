use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::serve(&[EXPORT_BUCKET, EXPORT_QUEUE], &[annal_export::ROUTES], annal_export::handle)
}
