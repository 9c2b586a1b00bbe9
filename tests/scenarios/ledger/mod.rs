//! Sealing, signing and proving, and what becomes of tampering.

mod bundle;
mod proofs;
mod publisher;
mod remembered_keys;
mod restore;
mod sealing;
mod tampering;
mod verify;
