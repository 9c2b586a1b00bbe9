//! A stand-in for the four calls that Annal makes to KMS.

use axum::http::{HeaderMap, StatusCode};
use base64::prelude::*;
use ed25519_dalek::{Signer, SigningKey};
use serde_json::{Value, json};

/// The address of a KMS that signs with `key`.
pub async fn start(key: SigningKey) -> String {
    let serve = move |headers: HeaderMap, request: String| async move {
        let operation = headers["x-amz-target"].to_str().unwrap().trim_start_matches("TrentService.");
        match answer(&key, operation, &request.parse().unwrap()) {
            Some(answer) => (StatusCode::OK, answer.to_string()),
            None => (StatusCode::BAD_REQUEST, json!({"__type": "InvalidCiphertextException"}).to_string()),
        }
    };
    crate::serve(axum::Router::new().fallback(serve)).await
}

/// A secret is not really encrypted, but it is bound to its context.
fn answer(key: &SigningKey, operation: &str, request: &Value) -> Option<Value> {
    let bytes = |name: &str| BASE64_STANDARD.decode(request[name].as_str().unwrap()).unwrap();
    Some(match operation {
        "GetPublicKey" => json!({"PublicKey": BASE64_STANDARD.encode(key.verifying_key().to_bytes())}),
        "Sign" => json!({"Signature": BASE64_STANDARD.encode(key.sign(&bytes("Message")).to_bytes())}),
        "Encrypt" => json!({"CiphertextBlob": BASE64_STANDARD.encode(request.to_string())}),
        "Decrypt" => {
            let encrypted: Value = serde_json::from_slice(&bytes("CiphertextBlob")).ok()?;
            let has_same_context = encrypted["EncryptionContext"] == request["EncryptionContext"];
            has_same_context.then(|| json!({"Plaintext": encrypted["Plaintext"]}))?
        }
        other => panic!("KMS was asked for {other}"),
    })
}
