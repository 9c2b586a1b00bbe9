fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::serve(&[], &[annal_append::ROUTES], annal_append::handle)
}
