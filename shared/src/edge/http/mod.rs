//! The HTTP side of a function: from API Gateway's event to a routed call, and back.

mod authorize;
mod call;
mod gateway;
mod params;
mod reply;
mod route;
pub mod workos;

pub use authorize::{Anybody, Identified, Sender, TENANT_FALLBACK};
pub use call::Call;
pub use gateway::{GatewayRequest, GatewayResponse, answer, serve};
pub use params::Params;
pub use reply::Reply;
pub use route::{Answer, CURSOR, FILTER, Handling, LIMIT, LOCATION, Parameter, Route, Values};
