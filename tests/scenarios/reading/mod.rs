//! History, the feed and facets.

mod cursors;
mod equal_times;
mod facets;
mod feed;
mod history;
mod impersonators;
mod retention;
