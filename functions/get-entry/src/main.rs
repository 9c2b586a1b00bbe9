fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::serve(&[], &[annal_get_entry::ROUTES], annal_get_entry::handle)
}
