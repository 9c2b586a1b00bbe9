//! The command line, the Rust client and its middleware, and the routes for other products' clients.

mod command_line;
mod compatible_routes;
mod middleware;
pub mod rust;
mod spool;
mod workos;
