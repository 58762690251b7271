//! The caller's own identity, keys and browsers.

pub mod admin;
pub mod agents;
pub mod auth;
pub mod invitations;
pub mod mail;
pub mod passkeys;
pub mod users;

use hub_http::Surface::Api;
use hub_http::store::{self, Account, ConfirmedAccount, LOGIN_LINK_LIFETIME, Whoami};
use hub_http::{Created, Href, Json, Method, NoContent, Request, Result, Route, header};
use hub_policy::{Denial, fold_name};
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use self::auth::{Proof, pasted_ssh_key, proof_example};
use crate::common::list::List;
use crate::common::time::Time;

pub(crate) fn routes() -> Vec<Route> {
    [
        own_routes(),
        admin::routes(),
        agents::routes(),
        auth::routes(),
        invitations::routes(),
        mail::routes(),
        passkeys::routes(),
        users::routes(),
    ]
    .concat()
}

fn own_routes() -> Vec<Route> {
    vec![
        Api.get("/api/user", "Learn who you are").whoami(get_user),
        Api.route(Method::PATCH, "/api/user", "Change your profile")
            .json::<UpdateProfile>(json!({"display_name": "Ada Lovelace"}))
            .account(update_profile),
        Api.post("/api/auth/keys", "Add a key, proven by challenge")
            .json::<Proof>(proof_example(None))
            .account(add_key),
        Api.post("/api/auth/ssh-keys", "Add a public key of any kind, or confirm one that you have added")
            .json::<AddSshKey>(json!({"public_key": "{public_key}"}))
            .account(add_ssh_key),
        Api.get("/api/auth/keys/{handle}", "List your keys").account(list_keys),
        Api.route(Method::DELETE, "/api/auth/keys/{handle}/{key_id}", "Revoke one of your keys")
            .account(revoke_key),
        Api.post("/api/auth/login-links", "Make a link that signs a browser in").account(create_login_link),
        Api.get("/api/auth/browsers", "List your signed-in browsers")
            .account(|_, account| browsers(&account).map(Json)),
        Api.route(Method::DELETE, "/api/auth/browsers/{browser_id}", "Sign a browser out")
            .account(sign_out_browser),
    ]
}

#[derive(Serialize, ToSchema)]
struct User {
    handle: String,
    /// The key behind this request.
    key_id: String,
    /// For an agent, its operator.
    spawned_by: Option<String>,
    /// For an agent, when it ends.
    expires_at: Option<Time>,
    is_admin: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct UpdateProfile {
    /// Shown beside the handle, to anyone. An empty one removes it.
    pub(crate) display_name: Option<String>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct AddSshKey {
    /// The text of its `.pub` file.
    public_key: String,
    label: Option<String>,
    /// Confirms it: what `ssh-keygen -Y sign -n hub-key` makes of `HANDLE@HOST`, in lower case and without a newline.
    signature: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Key {
    key_id: String,
    /// As SSH names it. Only `ssh-ed25519` keys sign requests.
    algorithm: String,
    fingerprint: String,
    /// As `ssh-keygen -l` prints it.
    ssh_fingerprint: String,
    /// An Ed25519 key's 32 bytes, and otherwise SSH's binary form.
    public_key_b64: String,
    label: String,
    created_at: Time,
    /// False for a key that was pasted, and whose holder has not confirmed it yet.
    is_proven: bool,
    /// Whether it is the key behind this request.
    is_current: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Browser {
    id: String,
    user_agent: String,
    created_at: Time,
    expires_at: Time,
    is_current: bool,
}

#[derive(Serialize, ToSchema)]
struct LoginLink {
    /// Works once.
    url: String,
    /// In seconds.
    expires_in: u64,
}

impl Key {
    fn new(key: store::Key, account: &Account) -> Self {
        Self {
            is_current: key.id == account.current_key_id(),
            key_id: key.id,
            algorithm: key.public_key.algorithm(),
            fingerprint: key.public_key.fingerprint(),
            ssh_fingerprint: key.public_key.ssh_fingerprint(),
            public_key_b64: key.public_key.encoded(),
            label: key.label,
            is_proven: key.is_proven,
            created_at: Time(key.created_at),
        }
    }
}

pub fn keys(account: &Account) -> Result<List<Key>> {
    Ok(List::whole(account.keys()?.into_iter().map(|key| Key::new(key, account)).collect()))
}

pub fn browsers(account: &Account) -> Result<List<Browser>> {
    let browser = |browser: store::Browser| Browser {
        id: browser.id,
        user_agent: browser.user_agent,
        created_at: Time(browser.created_at),
        expires_at: Time(browser.expires_at),
        is_current: browser.is_current,
    };
    Ok(List::whole(account.browsers()?.into_iter().map(browser).collect()))
}

fn get_user(_: &Request, Whoami { handle, key_id, is_admin, agent }: Whoami) -> Result<Json<User>> {
    let (spawned_by, expires_at) = agent.map(|(operator, end)| (operator.to_string(), Time(end))).unzip();
    Ok(Json(User { handle: handle.to_string(), key_id, spawned_by, expires_at, is_admin }))
}

fn update_profile(request: &Request, account: Account) -> Result<NoContent> {
    if let Some(name) = request.json::<UpdateProfile>()?.display_name {
        account.set_display_name(&name.parse()?)?;
    }
    Ok(NoContent)
}

fn add_key(request: &Request, account: Account) -> Result<Created<Key>> {
    let account = account.signed()?;
    let (proof, label) = request.json::<Proof>()?.parse()?;
    Ok(Created(Key::new(account.add_key(&proof, &label)?, &account)))
}

fn add_ssh_key(request: &Request, account: Account) -> Result<Created<Key>> {
    let account = account.signed()?;
    let AddSshKey { public_key, label, signature } = request.json()?;
    let key = pasted_ssh_key(&public_key)?;
    let label = label.unwrap_or_default().parse()?;
    let added = match signature {
        Some(signature) => {
            account.add_signed_key(&key, &label, &signature, &Vec::from_iter(request.origin().hosts()))
        }
        None => account.paste_key(&key, &label),
    };
    Ok(Created(Key::new(added?, &account)))
}

fn list_keys(request: &Request, account: Account) -> Result<Json<List<Key>>> {
    require_own_handle(request, &account)?;
    keys(&account).map(Json)
}

fn revoke_key(request: &Request, account: Account) -> Result<NoContent> {
    require_own_handle(request, &account)?;
    account.revoke_key(&request.param_text("key_id"))?;
    Ok(NoContent)
}

/// A cookie belongs to one host name, so the link has the one by which the hub was asked.
pub fn login_url(request: &Request, account: &ConfirmedAccount) -> Result<String> {
    let href = Href::root().join("login").query("token", account.create_login_link()?.reveal());
    Ok(format!("{}{href}", request.origin().url_for_host(request.header(header::HOST))))
}

fn create_login_link(request: &Request, account: Account) -> Result<Created<LoginLink>> {
    let url = login_url(request, &account.signed()?)?;
    Ok(Created(LoginLink { url, expires_in: LOGIN_LINK_LIFETIME.as_secs() }))
}

fn sign_out_browser(request: &Request, account: Account) -> Result<NoContent> {
    account.sign_out_browser(&request.param_text("browser_id"))?;
    Ok(NoContent)
}

/// An [`Account`] reaches nobody else's keys anyway. This only keeps a wrong path from seeming to work.
fn require_own_handle(request: &Request, account: &Account) -> Result<()> {
    let is_own = fold_name(&request.param_text("handle")) == fold_name(account.handle().as_str());
    if is_own { Ok(()) } else { Err(Denial::Forbidden.into()) }
}
