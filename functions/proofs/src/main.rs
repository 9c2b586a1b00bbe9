use annal_shared::service::config::need::*;

fn main() -> Result<(), annal_shared::edge::lambda::Error> {
    annal_shared::edge::serve(
        &[CHECKPOINT_BUCKET, SEARCH_BUCKET, SIGNING_KEY],
        &[annal_proofs::ROUTES],
        annal_proofs::handle,
    )
}
