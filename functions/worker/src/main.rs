fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::lambda::run(annal_worker::handle)
}
