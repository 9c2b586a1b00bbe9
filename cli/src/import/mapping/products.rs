//! The logs of other products, each known by columns that only it has. Names are spelt as in `names`.

pub(super) struct Product {
    pub name: &'static str,
    /// A record has all of these.
    signs: &'static str,
    /// The member that holds the record proper, if any.
    pub wrapper: &'static str,
    /// Where it differs from the usual names: for a field its columns, and for a party its families, best first.
    fields: &'static [(&'static str, &'static str)],
}

const fn product(name: &'static str, signs: &'static str, fields: &'static [(&'static str, &'static str)]) -> Product {
    Product { name, signs, wrapper: "", fields }
}

const MICROSOFT_365: &[(&str, &str)] = &[
    ("action", "operation operations"),
    ("occurred_at", "creationdate creationtime"),
    ("actor", "user"),
    ("target", "object"),
    ("result", "resultstatus logonerror errornumber"),
];

/// Its early versions have `timestamp`.
const KUBERNETES: &[(&str, &str)] = &[
    ("action", "verb"),
    ("occurred_at", "requestreceivedtimestamp timestamp"),
    ("actor", "impersonateduser user"),
    ("target", "objectref"),
    ("summary", "responsestatusmessage"),
    ("context.ip", "sourceips"),
];

static PRODUCTS: &[Product] = &[
    product("CloudTrail's console", "eventsource eventname eventtime", &[("action", "eventname")]),
    product(
        "Okta",
        "eventtype published",
        &[
            ("action", "eventtype"),
            ("occurred_at", "published"),
            ("summary", "displaymessage"),
            ("context.user_agent", "clientuseragentrawuseragent"),
            ("context.endpoint", "debugcontextdebugdatarequesturi"),
            ("context.correlation_id", "transactionid"),
        ],
    ),
    // Its `user` is whom it was done to.
    product(
        "GitHub",
        "documentid action",
        &[("action", "action"), ("occurred_at", "timestamp createdat"), ("actor", "actor")],
    ),
    product(
        "GitLab",
        "authorid entityid entitytype",
        &[
            ("action", "eventname eventtype detailseventname"),
            ("actor", "author"),
            ("impersonator", "detailsimpersonatedby"),
            ("target", "target detailstarget entity"),
            ("summary", "detailscustommessage"),
            ("context.ip", "ipaddress detailsipaddress"),
            ("field", "detailschange"),
            ("before", "detailsfrom"),
            ("after", "detailsto"),
        ],
    ),
    product(
        "Slack",
        "datecreate action",
        &[("occurred_at", "datecreate"), ("target", "entity"), ("context.user_agent", "contextua")],
    ),
    product("Google Workspace", "idtime eventsname", &[("action", "eventsname"), ("occurred_at", "idtime")]),
    Product {
        wrapper: "protopayload",
        ..product(
            "Google Cloud",
            "protopayloadmethodname",
            &[
                ("action", "methodname"),
                ("occurred_at", "timestamp"),
                ("actor", "authenticationinfo"),
                ("target", "resource"),
                ("context.ip", "requestmetadatacallerip"),
                ("context.user_agent", "requestmetadatacallersupplieduseragent"),
                ("result", "protopayloadstatuscode authorizationinfogranted"),
            ],
        )
    },
    product(
        "Entra ID",
        "activitydisplayname activitydatetime",
        &[
            ("action", "activitydisplayname"),
            ("occurred_at", "activitydatetime"),
            ("actor", "initiatedbyuser initiatedbyapp"),
            ("target", "targetresources"),
            ("context.ip", "initiatedbyuseripaddress"),
            ("changes", "targetresourcesmodifiedproperties"),
        ],
    ),
    Product { wrapper: "auditdata", ..product("Microsoft 365", "auditdata creationdate", MICROSOFT_365) },
    product("Microsoft 365", "workload operation creationtime", MICROSOFT_365),
    product("Kubernetes", "verb requestreceivedtimestamp", KUBERNETES),
    product("Kubernetes", "verb auditid userusername", KUBERNETES),
    product("Keycloak", "realmid type time", &[("action", "type"), ("actor", "user")]),
    product(
        "Keycloak",
        "realmid operationtype time",
        &[("actor", "authdetailsuser"), ("context.ip", "authdetailsipaddress")],
    ),
    product("WorkOS", "action occurredat contextlocation", &[("context.ip", "contextlocation")]),
    product("Auth0", "logid type date", &[("action", "type"), ("actor", "user")]),
    product("Vault", "type requestoperation requestpath", &[("action", "requestoperation"), ("actor", "auth")]),
    product("Terraform Cloud", "type resourceaction resourcetype", &[("action", "resourceaction")]),
    product("a table with impersonation", "userid impersonateduserid", &[("actor", "impersonateduser user")]),
];

impl Product {
    pub(super) fn of(has_column: impl Fn(&str) -> bool) -> Option<&'static Self> {
        PRODUCTS.iter().find(|product| product.signs.split(' ').all(&has_column))
    }

    pub(super) fn names(&self, field: &str) -> Option<&'static str> {
        self.fields.iter().find(|(known, _)| *known == field).map(|(_, names)| *names)
    }
}
