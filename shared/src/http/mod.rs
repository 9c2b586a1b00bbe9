//! The HTTP side of a function: from API Gateway's event to a routed call, and back.

mod call;
mod gateway;
pub mod reply;
mod route;

pub use call::{Call, Params};
pub use gateway::{GatewayRequest, GatewayResponse, answer, serve};
pub use reply::Reply;
pub use route::{Function, Route};
