//! How a function declares its routes. The dispatch, the check of the role and the API's description all follow from
//! that.

use futures_util::future::BoxFuture;

use super::reply::Reply;
use crate::edge::Result;
use crate::service::Access;

/// An `async fn` is compiled anew in each crate that awaits it. Behind a box it is compiled once, for the function's
/// binary, `annal dev` and the tests.
pub type Handling<'a> = BoxFuture<'a, Result<Reply>>;

/// Declares a function's `ROUTES`, each with its handler, and the `handle` that dispatches to those.
///
/// A handler takes the `App`, the sender and the [`Call`](super::Call). The type of its second argument chooses how the
/// sender is checked; see [`Sender`](super::Sender).
#[macro_export]
macro_rules! routes {
    ($($route:expr => $handler:path,)*) => {
        pub const ROUTES: &[$crate::edge::Route] = &[$($route,)*];

        pub fn handle(app: &$crate::service::App, call: $crate::edge::Call) -> $crate::edge::Handling<'_> {
            Box::pin(async move {
                $(if call.route.name == const { $route.name } {
                    return Box::pin($handler(app, call.admit(app).await?, &call)).await;
                })*
                Err($crate::edge::Problem::not_found("route"))
            })
        }
    };
}

/// It is data only, so a function can know another's routes without linking their handlers.
#[derive(Clone, Copy)]
pub struct Route {
    /// Unique in the API, and the description's `operationId`.
    pub name: &'static str,
    /// The method, a space and the path, with `{name}` for its variable part.
    address: &'static str,
    /// `None` where anybody may ask.
    pub access: Option<Access>,
    /// `None` for the viewer's routes and other products', which the description leaves out.
    pub summary: Option<&'static str>,
    pub parameters: &'static [Parameter],
    /// The name of the body's schema.
    pub body: Option<&'static str>,
    /// The statuses of success.
    pub statuses: &'static [u16],
    pub answer: Answer,
    /// Those that a success can have, with their meanings.
    pub answer_headers: &'static [(&'static str, &'static str)],
}

#[derive(Clone, Copy)]
pub enum Answer {
    /// With the name of its schema.
    Json(&'static str),
    Text,
    Empty,
}

pub struct Parameter {
    /// `query`, `header` or `path`.
    pub place: &'static str,
    pub name: &'static str,
    pub values: Values,
    pub is_required: bool,
    pub meaning: &'static str,
}

#[derive(Clone, Copy)]
pub enum Values {
    Text,
    OneOf(&'static [&'static str]),
    UpTo(u64),
    PageSize,
    Filter,
    /// With the name of a schema, as is a list of them.
    Named(&'static str),
    List(&'static str),
}

pub const CURSOR: Parameter = Parameter::query("cursor", Values::Text, "From the answer before");
pub const LIMIT: Parameter = Parameter::query("limit", Values::PageSize, "The most items");
/// Stands for all of a filter's parameters.
pub const FILTER: Parameter = Parameter::query("", Values::Filter, "");
pub const LOCATION: (&str, &str) = ("Location", "The path of what was made");

impl Parameter {
    pub const fn query(name: &'static str, values: Values, meaning: &'static str) -> Self {
        Self { place: "query", name, values, is_required: false, meaning }
    }

    pub const fn header(name: &'static str, values: Values, meaning: &'static str) -> Self {
        Self { place: "header", ..Self::query(name, values, meaning) }
    }

    pub const fn required(self) -> Self {
        Self { is_required: true, ..self }
    }
}

impl Route {
    pub const fn public(name: &'static str, address: &'static str) -> Self {
        Self {
            name,
            address,
            access: None,
            summary: None,
            parameters: &[],
            body: None,
            statuses: &[200],
            answer: Answer::Empty,
            answer_headers: &[],
        }
    }

    pub const fn new(name: &'static str, address: &'static str, access: Access) -> Self {
        Self { access: Some(access), ..Self::public(name, address) }
    }

    /// Puts it into the description. It then refuses any query parameter that it does not declare.
    pub const fn gives(self, answer: Answer, summary: &'static str) -> Self {
        Self { answer, summary: Some(summary), ..self }
    }

    pub const fn takes(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }

    pub const fn body(self, schema: &'static str) -> Self {
        Self { body: Some(schema), ..self }
    }

    pub const fn statuses(self, statuses: &'static [u16]) -> Self {
        Self { statuses, ..self }
    }

    pub const fn headers(self, answer_headers: &'static [(&'static str, &'static str)]) -> Self {
        Self { answer_headers, ..self }
    }

    pub fn method(&self) -> &'static str {
        self.address.split_once(' ').unwrap_or_default().0
    }

    pub fn path(&self) -> &'static str {
        self.address.split_once(' ').unwrap_or_default().1
    }

    /// The variable part of `path`, or `""` where the route has none, if `path` is this route's.
    pub(super) fn capture<'a>(&self, path: &'a str) -> Option<&'a str> {
        // API Gateway has no routes that end in a slash, so those reach only the function that has these.
        let is_of_default_function = ["/api/", "/audit_logs/"].iter().any(|prefix| self.path().starts_with(prefix));
        let path = path.strip_suffix('/').filter(|_| is_of_default_function).unwrap_or(path);
        let Some((prefix, rest)) = self.path().split_once('{') else { return (path == self.path()).then_some("") };
        let (_name, suffix) = rest.split_once('}')?;
        let variable = path.strip_prefix(prefix)?.strip_suffix(suffix)?;
        let is_one_segment = !variable.is_empty() && !variable.contains('/');
        is_one_segment.then_some(variable)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variable_is_one_whole_segment() {
        for (address, path, variable) in [
            ("GET /v1/feed", "/v1/feed", Some("")),
            ("GET /v1/feed", "/v1/feed/", None),
            ("GET /api/v1/workspace/audit-events", "/api/v1/workspace/audit-events/", Some("")),
            ("GET /v1/entries/{id}", "/v1/entries/7", Some("7")),
            ("GET /v1/entries/{id}", "/v1/entries/", None),
            ("GET /v1/entries/{id}", "/v1/entries/7/proof", None),
            ("GET /v1/entries/{id}/proof", "/v1/entries/7/proof", Some("7")),
        ] {
            assert_eq!(Route::public("", address).capture(path), variable, "{path}");
        }
    }
}
