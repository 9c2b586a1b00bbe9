fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::lambda::run(|app, event, _| annal_recorder::handle(app, event))
}
