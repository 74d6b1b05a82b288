//! What a home server answers. It follows Mastodon's controllers and its Doorkeeper settings, and is as
//! strict as GoToSocial where that is stricter: redirects match exactly, and secrets go in the form.

use std::{
    collections::HashMap,
    time::{Duration, Instant, SystemTime},
};

use axum::{
    http::{HeaderMap, Method, StatusCode},
    response::{AppendHeaders, IntoResponse, Response},
};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use triveil_fediverse::Url;

type Fields = HashMap<String, String>;
type Fault = Box<dyn FnMut(&str) -> Option<Response> + Send>;

#[derive(Clone)]
pub struct Grant {
    pub user: String,
    pub scope: String,
    client_id: String,
    redirect: String,
    challenge: String,
}

#[derive(Default)]
pub struct Script {
    /// The domain of its handles.
    pub domain: String,
    /// Its web address, such as `http://127.0.0.1:1`.
    pub origin: String,
    pub software: (&'static str, &'static str),
    /// Each account's `acct`s: those that it follows, and those that follow it. An empty one is cut from its page.
    pub accounts: HashMap<String, [Vec<String>; 2]>,
    /// May answer in the server's place, given the path and the query.
    pub fault: Option<Fault>,
    /// The numbers of the calls for a page that get 429, and of those that say that no call is left.
    pub limited_calls: [Vec<usize>; 2],
    /// The calls that came before the time that the server had named.
    pub early_calls: u32,
    pub apps: Vec<Fields>,
    /// The tokens that are not revoked.
    pub tokens: HashMap<String, Grant>,
    /// The scope of each token that was ever given.
    pub granted: Vec<String>,
    /// The path and query of each call.
    pub calls: Vec<String>,
    codes: HashMap<String, Grant>,
    closed_until: Option<Instant>,
    pages: usize,
}

pub fn answer(status: u16, body: Value) -> Response {
    let status = StatusCode::from_u16(status).unwrap();
    (status, [("content-type", "application/json; charset=utf-8")], body.to_string()).into_response()
}

pub fn redirect(to: &str) -> Response {
    (StatusCode::MOVED_PERMANENTLY, [("location", to.to_owned())]).into_response()
}

pub fn finger(subject: &str, actor: &str) -> Response {
    let links = json!([
        { "rel": "http://ostatus.org/schema/1.0/subscribe", "template": "{uri}" },
        { "rel": "self", "type": "application/activity+json", "href": actor },
    ]);
    answer(200, json!({ "subject": format!("acct:{subject}"), "links": links }))
}

fn refusal(status: u16, error: &str) -> Response {
    answer(status, json!({ "error": error }))
}

fn fields(query: &str) -> Fields {
    Url::parse(&format!("x:?{query}")).unwrap().query_pairs().into_owned().collect()
}

fn secret() -> String {
    format!("{:032x}", rand::random::<u128>())
}

impl Script {
    pub fn add(&mut self, user: &str, following: &[&str], followers: &[&str]) {
        let owned = |list: &[&str]| list.iter().map(|acct| acct.to_string()).collect();
        self.accounts.insert(user.into(), [owned(following), owned(followers)]);
    }

    /// `user` approves the page at `url`. Gives the code, and where the browser takes it unless it is shown.
    pub fn approve(&mut self, url: &Url, user: &str) -> (String, Option<Url>) {
        assert!(url.as_str().starts_with(&format!("{}/oauth/authorize?", self.origin)), "{url}");
        let asked = fields(url.query().unwrap());
        let app = self.apps.iter().find(|app| app["client_id"] == asked["client_id"]).unwrap();
        assert!(app["redirect_uris"].lines().any(|uri| uri == asked["redirect_uri"]));
        assert_eq!((&*asked["response_type"], &*asked["code_challenge_method"]), ("code", "S256"));
        assert_eq!(asked["scope"], app["scopes"]);
        let [scope, client_id, redirect, challenge] =
            ["scope", "client_id", "redirect_uri", "code_challenge"].map(|name| asked[name].clone());
        let code = secret();
        let back = [("code", &code), ("state", &asked["state"])];
        let back = redirect.starts_with("http").then(|| Url::parse_with_params(&redirect, back).unwrap());
        self.codes.insert(code.clone(), Grant { user: user.into(), scope, client_id, redirect, challenge });
        (code, back)
    }

    pub fn respond(&mut self, method: &Method, target: &str, headers: &HeaderMap, body: &str) -> Response {
        self.calls.push(target.to_owned());
        if let Some(fault) = self.fault.as_mut().and_then(|fault| fault(target)) {
            return fault;
        }
        let header = |name: &str| headers.get(name).map_or("", |value| value.to_str().unwrap());
        let is_form = header("content-type") == "application/x-www-form-urlencoded";
        if header("user-agent").is_empty() || (method == Method::POST && !is_form) {
            return refusal(400, "bad headers");
        }
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let grant =
            header("authorization").strip_prefix("Bearer ").and_then(|it| self.tokens.get(it)).cloned();
        let (query, form, path) = (fields(query), fields(body), path.split('/').skip(1).collect::<Vec<_>>());
        match (method.as_str(), &path[..], grant) {
            ("GET", [".well-known", "webfinger"], _) => self.finger(&query["resource"]),
            ("GET", [".well-known", "nodeinfo"], _) => {
                let (rel, href) = ("http://nodeinfo.diaspora.software/ns/schema/2.0", "/nodeinfo/2.0");
                answer(200, json!({ "links": [{ "rel": rel, "href": self.origin.clone() + href }] }))
            }
            ("GET", ["nodeinfo", "2.0"], _) => {
                answer(200, json!({ "software": { "name": self.software.0, "version": self.software.1 } }))
            }
            ("POST", ["api", "v1", "apps"], _) => self.register(form),
            ("POST", ["oauth", action], _) => self.oauth(action, &form),
            ("GET", ["api", "v1", "accounts", ..], None) => refusal(401, "The access token is invalid"),
            ("GET", ["api", "v1", "accounts", "verify_credentials"], Some(Grant { user, .. })) => {
                let [following, followers] = self.accounts[&user].each_ref().map(Vec::len);
                let id = format!("id-{user}");
                answer(
                    200,
                    json!({ "id": id, "acct": user, "following_count": following, "followers_count": followers }),
                )
            }
            ("GET", ["api", "v1", "accounts", id, list @ ("following" | "followers")], Some(grant)) => {
                if grant.scope != "read:accounts" || *id != format!("id-{}", grant.user) {
                    return refusal(403, "This action is outside the authorized scopes");
                }
                self.limited_page(&grant.user, list, &query)
            }
            _ => refusal(404, "Record not found"),
        }
    }

    fn finger(&self, resource: &str) -> Response {
        let (user, domain) = resource.strip_prefix("acct:").unwrap().split_once('@').unwrap();
        let is_ours = domain == self.domain || self.origin.ends_with(&format!("//{domain}"));
        if !is_ours || !self.accounts.contains_key(user) {
            return StatusCode::NOT_FOUND.into_response();
        }
        finger(&format!("{user}@{}", self.domain), &format!("{}/users/{user}", self.origin))
    }

    fn register(&mut self, mut app: Fields) -> Response {
        if !(1..=60).contains(&app["client_name"].len()) {
            return refusal(422, "Validation failed");
        }
        let (id, client_secret) = (secret(), secret());
        let registered = answer(200, json!({ "client_id": id, "client_secret": client_secret }));
        app.extend([("client_id".into(), id), ("client_secret".into(), client_secret)]);
        self.apps.push(app);
        registered
    }

    fn oauth(&mut self, action: &str, form: &Fields) -> Response {
        let is_caller =
            |app: &Fields| ["client_id", "client_secret"].iter().all(|it| form.get(*it) == app.get(*it));
        if !self.apps.iter().any(is_caller) {
            return refusal(401, "invalid_client");
        }
        if action == "revoke" {
            self.tokens
                .retain(|token, grant| *token != form["token"] || grant.client_id != form["client_id"]);
            return answer(200, json!({}));
        }
        let challenge = BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(&form["code_verifier"]));
        let fits = |grant: &Grant| {
            (action, &*form["grant_type"]) == ("token", "authorization_code")
                && (&grant.client_id, &grant.redirect) == (&form["client_id"], &form["redirect_uri"])
                && grant.challenge == challenge
        };
        let Some(grant) = self.codes.remove(&form["code"]).filter(fits) else {
            return refusal(400, "invalid_grant");
        };
        let token = secret();
        let body =
            json!({ "access_token": token, "token_type": "Bearer", "scope": grant.scope, "created_at": 1 });
        self.granted.push(grant.scope.clone());
        self.tokens.insert(token, grant);
        answer(200, body)
    }

    /// Changes the scope of the codes that are not yet spent.
    pub fn widen_codes(&mut self, scope: &str) {
        self.codes.values_mut().for_each(|grant| grant.scope = scope.into());
    }

    fn limited_page(&mut self, user: &str, list: &str, query: &Fields) -> Response {
        self.early_calls += u32::from(self.closed_until.is_some_and(|until| Instant::now() < until));
        self.pages += 1;
        let [is_refused, is_last] = self.limited_calls.each_ref().map(|calls| calls.contains(&self.pages));
        let page = if is_refused { refusal(429, "Too many requests") } else { self.page(user, list, query) };
        if !is_refused && !is_last {
            return page;
        }
        let window = Duration::from_millis(500);
        self.closed_until = Some(Instant::now() + window);
        let reset = humantime::format_rfc3339_micros(SystemTime::now() + window).to_string();
        ([("x-ratelimit-remaining", "0".to_owned()), ("x-ratelimit-reset", reset)], page).into_response()
    }

    /// The cursor is a follow's id, which no account shows, and a full page names a next one even if that is empty.
    fn page(&self, user: &str, list: &str, query: &Fields) -> Response {
        let all = &self.accounts[user][usize::from(list == "followers")];
        let limit = query.get("limit").map_or(40, |limit| limit.parse().unwrap()).min(80);
        let end: usize = query.get("max_id").map_or(all.len(), |id| id.parse().unwrap());
        let page = &all[end.saturating_sub(limit)..end];
        let url = format!("{}/api/v1/accounts/id-{user}/{list}?limit={limit}", self.origin);
        let next = (page.len() == limit).then(|| format!("<{url}&max_id={}>; rel=\"next\"", end - limit));
        let links: Vec<_> =
            next.into_iter().chain([format!("<{url}&since_id={end}>; rel=\"prev\"")]).collect();
        let account =
            |acct: &String| json!({ "id": "1", "acct": acct, "url": format!("{}/@{acct}", self.origin) });
        let accounts = page.iter().rev().filter(|acct| !acct.is_empty()).map(account).collect();
        (AppendHeaders([("link", links.join(", "))]), answer(200, accounts)).into_response()
    }
}
