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

            /// The method, the path with `{name}` for a variable part, and the function.
            pub fn spec(self) -> (&'static str, &'static str, Function) {
                match self {
                    $(Self::$route => ($method, $path, Function::$function),)*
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
}

impl Route {
    /// The variable part of `path`, or `""` where the route has none, if `path` is this route's.
    pub(super) fn capture(self, path: &str) -> Option<&str> {
        let (_, pattern, function) = self.spec();
        // API Gateway has no routes that end in a slash, so those reach only the `$default` function.
        let path = path.strip_suffix('/').filter(|_| function == Function::Compat).unwrap_or(path);
        let Some((start, rest)) = pattern.split_once('{') else { return (path == pattern).then_some("") };
        let variable = path.strip_prefix(start)?.strip_suffix(rest.split_once('}')?.1)?;
        (!variable.is_empty() && !variable.contains('/')).then_some(variable)
    }
}
