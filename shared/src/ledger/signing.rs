//! Signs checkpoints and keeps them: in S3, where Object Lock can hold them, and in the ledger table.

use aws_sdk_kms::primitives::Blob;
use aws_sdk_kms::types::{MessageType, SigningAlgorithmSpec};
use aws_sdk_s3::types::ChecksumAlgorithm;
use ed25519_dalek::{Signer, VerifyingKey};
use sha2::{Digest, Sha256};
use signed_note::{Note, Signature};

use super::audit::{NOTE, TREE_SIZE};
use super::checkpoint::{Checkpoint, VerifierKey, origin};
use super::tree::Edge;
use crate::aws::unavailable;
use crate::config::SigningKey;
use crate::store::item::{self, Item, text_of};
use crate::tenant::Tenant;
use crate::{App, Problem, Result};

pub(super) const CHECKPOINTS: &str = "checkpoint#";

pub async fn verifier_key(app: &App, tenant: &Tenant) -> Result<VerifierKey> {
    let key = app.public_key.get_or_try_init(|| public_key(app)).await?;
    let text = signed_note::new_ed25519_verifier_key(&origin(&app.config.stack, tenant), key);
    VerifierKey::parse(&text).ok_or_else(|| Problem::damaged("the stack's name makes no valid key name"))
}

async fn public_key(app: &App) -> Result<VerifyingKey> {
    let id = match &app.config.signing_key {
        SigningKey::Local(key) => return Ok(key.verifying_key()),
        SigningKey::Kms(id) => id,
    };
    let answer =
        app.kms().get_public_key().key_id(id).send().await.map_err(|error| unavailable("GetPublicKey", &error))?;
    // An Ed25519 key in DER is a fixed prefix and the 32 bytes.
    let key = answer.public_key().and_then(|der| VerifyingKey::from_bytes(der.as_ref().last_chunk()?).ok());
    key.ok_or_else(|| Problem::damaged("the KMS key is not an Ed25519 key"))
}

/// Signs the tree, and keeps the checkpoint.
pub async fn publish(app: &App, tenant: &Tenant, tree: &Edge) -> Result<Checkpoint> {
    let key = verifier_key(app, tenant).await?;
    let body = format!("{}\n{}\n{}\n", key.name(), tree.size(), tree.root());
    let signature = Signature::new(key.name().into(), key.id(), sign(app, body.as_bytes()).await?);
    let note = signature.and_then(|signature| Note::new(body.as_bytes(), &[signature])).ok();
    let checkpoint = note.and_then(|note| key.open(str::from_utf8(&note.to_bytes()).ok()?));
    let checkpoint = checkpoint.ok_or_else(|| Problem::damaged("the signature just made does not verify"))?;

    for name in [&format!("{:020}", checkpoint.size), "latest"] {
        let put = app.s3().put_object().bucket(&app.config.checkpoint_bucket).key(object_key(tenant, name));
        // Object Lock refuses an upload without a checksum.
        let put = put.checksum_algorithm(ChecksumAlgorithm::Sha256).content_type("text/plain; charset=utf-8");
        put.body(checkpoint.text.clone().into_bytes().into())
            .send()
            .await
            .map_err(|error| unavailable("PutObject", &error))?;
    }
    let copy = item::item(
        table_key(tenant),
        [(NOTE, item::text(&checkpoint.text)), (TREE_SIZE, item::number(checkpoint.size))],
    );
    let put = app.store.client.put_item().table_name(&app.store.tables.ledger).set_item(Some(copy));
    let put = put.condition_expression("attribute_not_exists(pk) OR tree_size < :size");
    match put.expression_attribute_values(":size", item::number(checkpoint.size)).send().await {
        // Another notary has signed a larger tree meanwhile.
        Err(error) if error.as_service_error().is_some_and(|error| error.is_conditional_check_failed_exception()) => {}
        Err(error) => return Err(unavailable("PutItem", &error)),
        Ok(_) => {}
    }
    Ok(checkpoint)
}

async fn sign(app: &App, message: &[u8]) -> Result<Vec<u8>> {
    let id = match &app.config.signing_key {
        SigningKey::Local(key) => return Ok(key.sign(message).to_vec()),
        SigningKey::Kms(id) => id,
    };
    let request = app.kms().sign().key_id(id).message(Blob::new(message)).message_type(MessageType::Raw);
    let answer = request.signing_algorithm(SigningAlgorithmSpec::Ed25519Sha512).send().await;
    Ok(answer.map_err(|error| unavailable("Sign", &error))?.signature.map(Blob::into_inner).unwrap_or_default())
}

/// The latest checkpoints in the bucket and in the table, unverified. Whoever rolls the ledger back
/// has to get at both.
pub async fn kept(app: &App, tenant: &Tenant) -> Result<Vec<Checkpoint>> {
    let (object, copy) = futures_util::try_join!(
        latest_in_bucket(app, tenant),
        app.store.get(&app.store.tables.ledger, table_key(tenant)),
    )?;
    let copy = copy.map(|copy| text_of(&copy, NOTE).unwrap_or_default().to_owned());
    let parse =
        |text: String| Checkpoint::parse(&text).ok_or_else(|| Problem::damaged("a kept checkpoint is unreadable"));
    copy.into_iter().chain(object).map(parse).collect()
}

pub(super) async fn latest_in_bucket(app: &App, tenant: &Tenant) -> Result<Option<String>> {
    let object = app.read_object(&app.config.checkpoint_bucket, &object_key(tenant, "latest")).await?;
    Ok(object.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
}

/// The checkpoint of the largest tree; of two as large, the bucket's.
pub async fn newest(app: &App, tenant: &Tenant) -> Result<Option<Checkpoint>> {
    Ok(kept(app, tenant).await?.into_iter().max_by_key(|checkpoint| checkpoint.size))
}

fn table_key(tenant: &Tenant) -> Item {
    item::key(format!("{CHECKPOINTS}{tenant}"), "latest")
}

/// A tenant's name can be too long, or too odd, for a key. The checkpoint itself holds it.
pub fn object_key(tenant: &Tenant, name: &str) -> String {
    format!("checkpoints/{}/{name}", hex::encode(&Sha256::digest(tenant.as_str())[..16]))
}
