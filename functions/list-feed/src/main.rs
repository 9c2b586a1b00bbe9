fn main() -> Result<(), annal_shared::lambda::Error> {
    annal_shared::http::serve(annal_list_feed::handle)
}
