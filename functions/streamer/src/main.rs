fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::lambda::run(|app, batch, _| annal_streamer::handle(app, batch))
}
