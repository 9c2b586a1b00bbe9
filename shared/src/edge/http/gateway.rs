//! From API Gateway's event to a handler and back. `annal dev` takes the same path.

use std::time::{Duration, Instant};

use lambda_http::Request;
pub use lambda_http::aws_lambda_events::apigw::{
    ApiGatewayV2httpRequest as GatewayRequest, ApiGatewayV2httpResponse as GatewayResponse,
};
use lambda_http::request::LambdaRequest;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::{Call, Reply, Route, workos};
use crate::edge::{Problem, Result, lambda};
use crate::model::api::DAMAGED;
use crate::service::App;
use crate::service::alarms::{self, Metric};

/// API Gateway answers for us, and with no `Retry-After`, after 30 seconds by its own clock.
const DEADLINE: Duration = Duration::from_secs(28);

/// What API Gateway lets through in a query string and `http::Uri` refuses.
const NOT_IN_URI: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>');

/// `http::Uri` holds at most 64 KiB.
const MAX_QUERY_BYTES: usize = 60_000;

/// The routes of one function or several.
type Routes = &'static [&'static [Route]];

/// The `main` of an HTTP function.
pub fn serve<F: Future<Output = Result<Reply>>>(
    needs: &[&'static str],
    routes: Routes,
    handler: fn(&'static App, Call) -> F,
) -> Result<(), lambda::Error> {
    lambda::run(needs, move |app, event, _| async move {
        Ok(answer(routes, event, |call| handler(app, call)).await.into_gateway())
    })
}

/// Routes `event` to `handler`, and turns any problem into its answer.
pub async fn answer<F: Future<Output = Result<Reply>>>(
    routes: Routes,
    event: GatewayRequest,
    handler: impl FnOnce(Call) -> F,
) -> Reply {
    let started = Instant::now();
    let request_id = event.request_context.request_id.clone();
    let is_workos = workos::is_from_sdk(event.raw_path.as_deref().unwrap_or_default(), &event.headers);
    let call = match route(routes, event, is_workos) {
        Ok(call) => call,
        Err(reply) => return *reply,
    };
    let route = call.route;
    let result = tokio::time::timeout(DEADLINE, handler(call)).await;
    let result = result.unwrap_or_else(|_| Err(Problem::unavailable("storage did not answer in time")));
    // The pattern and the code only: a path, a query or a detail could hold what a caller sent.
    let status = result.as_ref().map_or_else(|problem| problem.status, |reply| reply.status);
    let code = result.as_ref().err().map(|problem| problem.code.as_str());
    let (method, path) = (route.method(), route.path());
    tracing::info!(method, path, status, code, request_id, millis = started.elapsed().as_millis() as u64, "request");
    if code == Some(DAMAGED) {
        alarms::count(Metric::IntegrityFaults, 1);
    }
    debug_assert_eq!(result.as_ref().ok().and_then(|reply| reply.header_unknown_to(route)), None, "at {path}");
    result.unwrap_or_else(if is_workos { workos::reply } else { Reply::from })
}

fn route(routes: Routes, mut event: GatewayRequest, is_workos: bool) -> Result<Call, Box<Reply>> {
    let method = event.request_context.http.method.clone();
    let path = event.raw_path.replace("/".into()).unwrap_or_default();
    let mut routes_with_method = routes.iter().copied().flatten().filter(|route| route.method() == method);
    let Some((route, variable)) = routes_with_method.find_map(|route| Some((route, route.capture(&path)?))) else {
        let reply = if is_workos {
            workos::reply(workos::not_offered())
        } else {
            reply_without_route(routes, method.as_str(), &path)
        };
        return Err(Box::new(reply));
    };

    // lambda_http panics on a path, host or query that makes no valid URI, so it is shown none.
    let headers = std::mem::take(&mut event.headers);
    event.request_context.domain_name = None;
    event.raw_query_string = event.raw_query_string.map(|query| utf8_percent_encode(&query, NOT_IN_URI).to_string());
    if event.raw_query_string.as_ref().is_some_and(|query| query.len() > MAX_QUERY_BYTES) {
        return Err(Box::new(Problem::too_large("the query string is too long").with_status(414).into()));
    }
    let mut request = Request::from(LambdaRequest::ApiGatewayV2(event));
    *request.headers_mut() = headers;
    Ok(Call { route, variable: variable.into(), request })
}

fn reply_without_route(routes: Routes, method: &str, path: &str) -> Reply {
    let routes_on_path = routes.iter().copied().flatten().filter(|route| route.capture(path).is_some());
    let allowed = routes_on_path.map(|route| route.method()).collect::<Vec<_>>().join(", ");
    if allowed.is_empty() {
        return Problem::not_found("route").into();
    }
    let reply = if method == "OPTIONS" {
        // The `$default` route takes CORS preflights; API Gateway adds the headers to our answer.
        Reply::new(204, "text/plain", "")
    } else {
        let hint = if path.starts_with("/v1/entries") { "; only an erasure changes or deletes entries" } else { "" };
        let detail = format!("this route takes {allowed}{hint}");
        Problem::new(405, "method_not_allowed", detail).into()
    };
    reply.header("allow", allowed)
}

impl Reply {
    fn into_gateway(self) -> GatewayResponse {
        let mut response = GatewayResponse::default();
        response.status_code = self.status.into();
        response.headers = self.headers;
        response.body = Some(self.body.into());
        response
    }
}
