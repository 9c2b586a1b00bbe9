//! The template, and `annal dev`, which stands in for it.

mod dev;
mod template;
