//! Checks an evidence bundle with nothing but this crate and `annal-model`: no AWS crate and no network.
//!
//! `cargo run --package annal-proof --example verify_bundle -- acme.vkey evidence.zip`

use std::error::Error;
use std::fs::File;
use std::io::BufReader;

use annal_proof::bundle;
use annal_proof::checkpoint::VerifierKey;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let [key_path, bundle_path] = &arguments[..] else {
        return Err("give the file of the verifier key, and the bundle".into());
    };
    let key = VerifierKey::parse(&std::fs::read_to_string(key_path)?).ok_or("the first file holds no verifier key")?;
    let zip = BufReader::new(File::open(bundle_path)?);

    let verified = bundle::verify(zip, &key, |fault| println!("FAULT {}", fault.to_string().escape_debug()));
    println!("OK: {}", verified.ok_or("the bundle is not what was signed")?);
    Ok(())
}
