//! What earlier releases stored, and what later ones will.

mod later;
pub mod released;
