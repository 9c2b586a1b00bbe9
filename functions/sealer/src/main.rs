fn main() -> Result<(), annal_shared::lambda::Error> {
    annal_shared::lambda::run(|app, event, _| annal_sealer::handle(app, event))
}
