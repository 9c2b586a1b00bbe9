fn main() -> Result<(), annal_shared::lambda::Error> {
    annal_shared::lambda::run(|app, event, _| annal_recorder::handle(app, event))
}
