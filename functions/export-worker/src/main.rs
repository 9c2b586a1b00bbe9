fn main() -> Result<(), annal_shared::lambda::Error> {
    annal_shared::lambda::run(annal_export_worker::handle)
}
