use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use annal_shared::model::{MINUTE, Timestamp};
use annal_tests::{Answer, TestApp};
use axum::extract::ConnectInfo;
use axum::http::{HeaderMap, HeaderValue};
use axum::{Json, Router, routing::get};
use base64::prelude::*;
use ed25519_dalek::{Signer, SigningKey};
use serde_json::{Value, json};

/// The address and `User-Agent` of whoever fetched the keys.
type Caller = (SocketAddr, Option<HeaderValue>);

/// A local issuer. Key number n has the id `n` and a seed of that byte.
struct Issuer {
    url: String,
    /// The keys that it publishes, and how often they were fetched.
    state: Arc<Mutex<(Vec<Value>, u32)>>,
    callers: Arc<Mutex<Vec<Caller>>>,
    app: TestApp,
}

fn public(number: u8) -> Value {
    let key = SigningKey::from([number; 32]).verifying_key();
    json!({"kty": "OKP", "crv": "Ed25519", "alg": "EdDSA", "kid": number.to_string(), "x": BASE64_URL_SAFE_NO_PAD.encode(key)})
}

fn unsigned(header: &Value, claims: &Value) -> String {
    [header, claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".")
}

fn signed(kid: u8, signer: u8, claims: &Value) -> String {
    let text = unsigned(&json!({"alg": "EdDSA", "kid": kid.to_string()}), claims);
    format!("{text}.{}", BASE64_URL_SAFE_NO_PAD.encode(SigningKey::from([signer; 32]).sign(text.as_bytes()).to_bytes()))
}

impl Issuer {
    async fn start() -> Self {
        Self::with(&[("TENANT_CLAIM", "https://example.com/org"), ("ROLE_CLAIM", "access.roles")]).await
    }

    async fn with(claim_names: &[(&str, &str)]) -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new((vec![json!({"kty": "unheard of"}), public(1)], 0)));
        let published = state.clone();
        let callers = Arc::new(Mutex::new(Vec::new()));
        let noted = callers.clone();
        let keys = move |ConnectInfo(address): ConnectInfo<SocketAddr>, headers: HeaderMap| async move {
            noted.lock().unwrap().push((address, headers.get("user-agent").cloned()));
            let (keys, fetches) = &mut *published.lock().unwrap();
            *fetches += 1;
            Json(if keys.is_empty() { json!("down") } else { json!({"keys": keys}) })
        };
        let discovery = Json(json!({"issuer": url, "jwks_uri": format!("{url}/keys")}));
        let router = Router::new().route("/.well-known/openid-configuration", get(discovery)).route("/keys", get(keys));
        tokio::spawn(async { axum::serve(listener, router.into_make_service_with_connect_info::<SocketAddr>()).await });
        let variables =
            [("ISSUER", url.as_str()), ("AUDIENCE", "annal")].into_iter().chain(claim_names.iter().copied());
        let app = TestApp::with(|options| {
            options.variables.extend(variables.map(|(name, value)| (format!("ANNAL_OIDC_{name}"), value.into())))
        })
        .await;
        Self { url, state, callers, app }
    }

    fn claims(&self) -> Value {
        json!({"iss": self.url, "aud": ["annal", "other"], "sub": "dana", "exp": Timestamp::now().ttl() + 3600,
            "https://example.com/org": "acme", "access": {"roles": ["staff", "member"]}, "projects": ["alpha"]})
    }

    async fn me(&self, token: &str) -> Answer {
        self.app.acme.with_key(token).get("/v1/me").await
    }
}

#[tokio::test]
async fn a_jwt_gives_the_tenant_role_and_projects_of_its_claims() {
    let issuer = Issuer::start().await;
    let token = signed(1, 1, &issuer.claims());
    assert_eq!(
        issuer.me(&token).await.expect(200),
        json!({"tenant": "acme", "role": "member", "subject": "dana", "projects": ["alpha"]})
    );
    assert!((3500..=3600).contains(&issuer.me(&token).await.header("annal-expires-in").parse().unwrap()));
    issuer.app.acme.with_key(&token).in_tenant("globex").get("/v1/entries").await.problem(403, "wrong_tenant");

    let now = Timestamp::now().ttl();
    for (claim, value, cause) in [
        ("iss", json!("https://elsewhere.example"), "issuer"),
        ("aud", json!("other"), "audience"),
        ("aud", Value::Null, "aud"),
        ("exp", json!(now - 60), "expired"),
        ("exp", Value::Null, "exp"),
        ("nbf", json!(now + 600), "not valid yet"),
        ("https://example.com/org", Value::Null, "one tenant"),
        ("https://example.com/org", json!(["acme", "globex"]), "one tenant"),
        ("access", json!({"roles": "owner"}), "access.roles"),
    ] {
        let mut claims = issuer.claims();
        claims[claim] = value;
        claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        let problem = issuer.me(&signed(1, 1, &claims)).await.expect(401);
        assert!(problem["detail"].as_str().unwrap().contains(cause), "{problem}");
    }

    let mut symmetric = jsonwebtoken::Header::new(jsonwebtoken::Algorithm::HS256);
    symmetric.kid = Some("1".into());
    let public_key =
        jsonwebtoken::EncodingKey::from_secret(SigningKey::from([1; 32]).verifying_key().as_bytes()).unwrap();
    for forged in [
        signed(1, 2, &issuer.claims()),
        format!("{}.", unsigned(&json!({"alg": "none", "kid": "1"}), &issuer.claims())),
        format!("{}.AAAA", unsigned(&json!({"alg": "RS256", "kid": "1"}), &issuer.claims())),
        jsonwebtoken::encode(&symmetric, &issuer.claims(), &public_key).unwrap(),
    ] {
        issuer.me(&forged).await.problem(401, "unauthenticated");
    }
}

/// Most issuers sign with RSA. The private keys in `tests/data/issuer` guard nothing else.
#[tokio::test]
async fn rsa_and_elliptic_curve_signatures_are_checked() {
    use jsonwebtoken::{Algorithm, EncodingKey, Header, jwk::Jwk};
    let issuer = Issuer::start().await;
    let read = |name| std::fs::read(annal_tests::repository(&format!("tests/data/issuer/{name}.der"))).unwrap();
    let (rsa, curve) = (EncodingKey::from_rsa_der(&read("rsa")), EncodingKey::from_ec_der(&read("p256")));
    for (algorithm, key) in [(Algorithm::RS256, &rsa), (Algorithm::PS256, &rsa), (Algorithm::ES256, &curve)] {
        let mut header = Header::new(algorithm);
        header.kid = Some(format!("{algorithm:?}"));
        let mut published = json!(Jwk::from_encoding_key(key, algorithm).unwrap());
        (published["kid"], published["use"]) = (json!(header.kid), json!("sig"));
        issuer.state.lock().unwrap().0.push(published);
        issuer.app.advance(10);

        let token = jsonwebtoken::encode(&header, &issuer.claims(), key).unwrap();
        assert_eq!(issuer.me(&token).await.expect(200)["subject"], "dana");
        let mut claims = issuer.claims();
        claims["https://example.com/org"] = "globex".into();
        let altered = format!("{}.{}", unsigned(&json!(header), &claims), token.rsplit('.').next().unwrap());
        issuer.me(&altered).await.problem(401, "unauthenticated");
    }
}

#[tokio::test]
async fn the_manuals_claims_make_a_member() {
    let issuer = Issuer::with(&[]).await;
    let page = std::fs::read_to_string(annal_tests::repository("docs/deployment.md")).unwrap();
    let mut claims = issuer.claims();
    claims
        .as_object_mut()
        .unwrap()
        .extend(serde_json::from_str::<serde_json::Map<_, _>>(crate::documentation::blocks(&page, "json")[0]).unwrap());
    let expected = json!({"tenant": "acme", "role": "member", "subject": "u_7", "projects": ["alpha", "billing"]});
    assert_eq!(issuer.me(&signed(1, 1, &claims)).await.expect(200), expected);
}

#[tokio::test]
async fn keys_are_cached_and_follow_rotation() {
    let issuer = Issuer::start().await;
    let [old, new] = [1, 2].map(|key| signed(key, key, &issuer.claims()));
    for _ in 0..3 {
        issuer.me(&old).await.expect(200);
    }
    assert_eq!(issuer.state.lock().unwrap().1, 1);

    issuer.state.lock().unwrap().0.push(public(2));
    issuer.app.advance(10);
    issuer.me(&new).await.expect(200);
    let callers = issuer.callers.lock().unwrap().clone();
    assert_eq!(callers[0], callers[1], "both fetches use one connection");
    assert!(callers[0].1.as_ref().is_some_and(|agent| agent.as_bytes().starts_with(b"annal/")));

    issuer.state.lock().unwrap().0.clear();
    issuer.app.advance(11 * MINUTE);
    issuer.me(&old).await.expect(200);
    issuer.me(&signed(3, 3, &issuer.claims())).await.problem(503, "unavailable");

    issuer.state.lock().unwrap().0.push(public(2));
    issuer.app.advance(10);
    issuer.me(&old).await.problem(401, "unauthenticated");
    issuer.me(&new).await.expect(200);
}

/// Claims in the shape that each provider documents for its access tokens, read with the manual's row for it.
#[tokio::test]
async fn the_manuals_settings_fit_each_providers_tokens() {
    let page = std::fs::read_to_string(annal_tests::repository("docs/deployment.md")).unwrap();
    for (provider, own_claims) in [
        (
            "Cognito",
            json!({"client_id": "annal", "token_use": "access", "tenant": "acme", "cognito:groups": ["admin"]}),
        ),
        ("Auth0", json!({"aud": ["annal", "userinfo"], "org_name": "acme", "permissions": ["admin"]})),
        ("Entra ID", json!({"aud": "annal", "tid": "acme", "roles": ["admin"]})),
        ("Okta", json!({"aud": "annal", "cid": "other", "tenant": "acme", "groups": ["Everyone", "admin"]})),
        ("Keycloak", json!({"aud": ["annal", "account"], "tenant": "acme", "realm_access": {"roles": ["admin"]}})),
    ] {
        let row = page.lines().find(|line| line.starts_with(&format!("| {provider} |"))).unwrap();
        let cells: Vec<_> = row.split('|').map(|cell| cell.split('`').nth(1).unwrap_or_default()).collect();
        let issuer = Issuer::with(&[("TENANT_CLAIM", cells[4]), ("ROLE_CLAIM", cells[5])]).await;
        let mut claims = own_claims;
        for name in ["iss", "sub", "exp"] {
            claims[name] = issuer.claims()[name].clone();
        }
        let me = issuer.me(&signed(1, 1, &claims)).await.expect(200);
        assert_eq!((&me["tenant"], &me["role"]), (&json!("acme"), &json!("admin")), "{provider}");
    }
}

#[tokio::test]
async fn client_id_counts_only_where_there_is_no_audience() {
    let issuer = Issuer::start().await;
    for (audience, client, status) in [(None, "annal", 200), (None, "other", 401), (Some("other"), "annal", 401)] {
        let mut claims = issuer.claims();
        (claims["aud"], claims["client_id"]) = (audience.into(), client.into());
        claims.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        issuer.me(&signed(1, 1, &claims)).await.expect(status);
    }
}
