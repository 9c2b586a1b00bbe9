fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::serve(&[], &[annal_viewer::ROUTES], annal_viewer::handle)
}
