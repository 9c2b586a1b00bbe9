//! Every route and the function that serves it. A test holds the SAM template to this table.

/// The Lambda functions behind the HTTP API.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Append,
    GetEntry,
    ListFeed,
    Export,
    Control,
    Proofs,
    Viewer,
    /// Also has API Gateway's `$default` route, and so answers what nobody serves.
    Compat,
}

macro_rules! routes {
    ($($route:ident: $method:literal $path:literal => $function:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Route {
            $($route,)*
        }

        impl Route {
            pub const ALL: &[Self] = &[$(Self::$route,)*];

            pub fn method(self) -> &'static str {
                match self {
                    $(Self::$route => $method,)*
                }
            }

            /// With `{name}` for a variable part.
            pub fn path(self) -> &'static str {
                match self {
                    $(Self::$route => $path,)*
                }
            }

            pub fn function(self) -> Function {
                match self {
                    $(Self::$route => Function::$function,)*
                }
            }
        }
    };
}

routes! {
    Append: "POST" "/v1/entries" => Append,
    AppendBatch: "POST" "/v1/entries/batch" => Append,
    Entry: "GET" "/v1/entries/{id}" => GetEntry,
    History: "GET" "/v1/entries" => ListFeed,
    Feed: "GET" "/v1/feed" => ListFeed,
    Facets: "GET" "/v1/facets/{kind}" => ListFeed,
    Identity: "GET" "/v1/me" => ListFeed,
    StartExport: "POST" "/v1/exports" => Export,
    Export: "GET" "/v1/exports/{id}" => Export,
    CreateToken: "POST" "/v1/tokens" => Control,
    Settings: "GET" "/v1/settings" => Control,
    ChangeSettings: "PUT" "/v1/settings" => Control,
    Checkpoint: "GET" "/v1/checkpoint" => Proofs,
    VerifierKey: "GET" "/v1/verifier-key" => Proofs,
    Proof: "GET" "/v1/entries/{id}/proof" => Proofs,
    Consistency: "GET" "/v1/consistency" => Proofs,
    LedgerLeaves: "GET" "/v1/ledger/leaves" => Proofs,
    LedgerRows: "GET" "/v1/ledger/rows" => Proofs,
    Viewer: "GET" "/activity" => Viewer,
    ViewerAsset: "GET" "/activity/{file}" => Viewer,
    OpenApi: "GET" "/openapi.json" => Viewer,
    ActivityFeed: "GET" "/api/v1/activity" => Compat,
    ActivityLog: "GET" "/api/activity-log" => Compat,
    ActivityLogAppend: "POST" "/api/activity-log" => Compat,
    ActivityLogEntry: "GET" "/api/activity-log/{id}" => Compat,
    UserActivity: "GET" "/api/v1/audit/activity" => Compat,
    UserActivityExport: "GET" "/api/v1/audit/activity/export.csv" => Compat,
    ActivityLogs: "GET" "/api/v1/activity-logs" => Compat,
    WorkspaceEvents: "GET" "/api/v1/workspace/audit-events" => Compat,
    LedgerItems: "GET" "/v1/ledger/items" => Proofs,
    IndexCheck: "POST" "/v1/ledger/index-check" => Proofs,
    Stats: "GET" "/v1/stats" => ListFeed,
    SplitCheck: "GET" "/v1/ledger/split-check" => Proofs,
    RequestErasure: "POST" "/v1/erasures" => Control,
    Erasure: "GET" "/v1/erasures/{id}" => Control,
    CancelErasure: "DELETE" "/v1/erasures/{id}" => Control,
    Hold: "GET" "/v1/hold" => Control,
    StartHold: "PUT" "/v1/hold" => Control,
    EndHold: "DELETE" "/v1/hold" => Control,
    CreateStream: "POST" "/v1/streams" => Control,
    Streams: "GET" "/v1/streams" => Control,
    Stream: "GET" "/v1/streams/{id}" => Control,
    ChangeStream: "PATCH" "/v1/streams/{id}" => Control,
    DeleteStream: "DELETE" "/v1/streams/{id}" => Control,
    TestStream: "POST" "/v1/streams/{id}/test" => Control,
    WorkOsEvent: "POST" "/audit_logs/events" => Compat,
    WorkOsStartExport: "POST" "/audit_logs/exports" => Compat,
    WorkOsExport: "GET" "/audit_logs/exports/{id}" => Compat,
    WorkOsLink: "POST" "/portal/generate_link" => Control,
}

impl Route {
    /// The variable part of `path`, or `""` where the route has none, if `path` is this route's.
    pub(super) fn capture(self, path: &str) -> Option<&str> {
        // API Gateway has no routes that end in a slash, so those reach only the `$default` function.
        let path = match self.function() {
            Function::Compat => path.strip_suffix('/').unwrap_or(path),
            _ => path,
        };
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
        for (route, path, variable) in [
            (Route::Feed, "/v1/feed", Some("")),
            (Route::Feed, "/v1/feed/", None),
            (Route::WorkspaceEvents, "/api/v1/workspace/audit-events/", Some("")),
            (Route::Entry, "/v1/entries/7", Some("7")),
            (Route::Entry, "/v1/entries/", None),
            (Route::Entry, "/v1/entries/7/proof", None),
            (Route::Proof, "/v1/entries/7/proof", Some("7")),
        ] {
            assert_eq!(route.capture(path), variable, "{path}");
        }
    }
}
