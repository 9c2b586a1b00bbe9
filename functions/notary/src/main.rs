use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::lambda::run(&[CHECKPOINT_BUCKET, SIGNING_KEY], |app, event, _| annal_notary::handle(app, event))
}
