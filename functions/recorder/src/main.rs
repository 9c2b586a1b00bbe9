use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::lambda::run(&[DEAD_LETTER_QUEUE], |app, event, _| annal_recorder::handle(app, event))
}
