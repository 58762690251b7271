//! Turning a line of the route table into a valid request.

use std::cell::OnceCell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use hub_http::{FORM_TOKEN_FIELD, Input, Route, Segment};
use hub_policy::PageKind;
use hub_testkit::{Answer, Caller, FILE_FORM_TYPE, key_named, lfs_oid};
use serde_json::Value;

use super::actor::{Actor, OWNER, READER};
use super::content::Content;
use super::fixtures::accounts::Holder;
use super::fixtures::{FEATURES, Pick, Scratch, inbox, orgs};
use super::scratch::ScratchFixtures;
use super::table::is_repo_scoped;
use super::world::{Target, World};

const PUSH: &str = "application/x-git-receive-pack-request";
const UPLOAD: &[u8] = b"bytes";
/// As many connections as a caller keeps open.
const SENDERS: usize = 3;

/// The name of a parameter for which the audit knows no value.
pub(super) struct Unknown(pub(super) String);

#[derive(Clone)]
pub(super) struct Call {
    pub(super) method: String,
    pub(super) path: String,
    pub(super) headers: Vec<(&'static str, String)>,
    pub(super) body: Vec<u8>,
    /// What the policy must allow besides the route's own kind, for what the body asks.
    pub(super) also_needs: Option<PageKind>,
}

/// The values of parameters, by name.
pub(super) struct Values<'a> {
    world: &'a World,
    target: &'a Target,
    content: &'a Content,
    /// Whose keys, browsers and links are named.
    holder: &'a Actor,
    proof: OnceCell<Value>,
    /// Things that only this call names, where it is expected to use them up.
    scratch: Option<ScratchFixtures<'a>>,
    pick: Pick,
    /// What to call whatever the call makes, if not something new.
    new_name: Option<&'a str>,
}

impl Call {
    pub(super) fn send(&self, caller: &Caller) -> Answer {
        let headers: Vec<(&str, &str)> =
            self.headers.iter().map(|(name, value)| (*name, value.as_str())).collect();
        caller.send(&self.method, &self.path, &headers, &self.body)
    }

    /// The same call, with a form's token in each other place where a careless check could find it.
    pub(super) fn smuggling(&self, token: &str) -> Vec<Self> {
        let pair = format!("{FORM_TOKEN_FIELD}={token}");
        let as_form = self.with_header("content-type", "application/x-www-form-urlencoded");
        let joint = if self.path.contains('?') { '&' } else { '?' };
        let mut calls = vec![Self { path: format!("{}{joint}{pair}", self.path), ..self.clone() }];
        match serde_json::from_slice(&self.body) {
            Ok(Value::Object(mut fields)) => {
                fields.insert("x".into(), format!("&{pair}&").into());
                calls.push(Self { body: Value::Object(fields).to_string().into(), ..as_form });
            }
            _ => calls.push(Self { body: [&self.body, format!("&{pair}&").as_bytes()].concat(), ..as_form }),
        }
        calls
    }

    pub(super) fn with_header(&self, name: &'static str, value: &str) -> Self {
        Self { headers: [self.headers.clone(), vec![(name, value.to_owned())]].concat(), ..self.clone() }
    }
}

/// Sends calls that do not depend on each other, several at once. The answers come in the calls' order.
pub(super) fn send_all<'a>(calls: impl Iterator<Item = (&'a Caller, &'a Call)>) -> Vec<Answer> {
    let calls: Vec<_> = calls.map(|(caller, call)| (caller, call, OnceLock::new())).collect();
    let next = AtomicUsize::new(0);
    std::thread::scope(|scope| {
        for _ in 0..SENDERS {
            scope.spawn(|| {
                while let Some((caller, call, answer)) = calls.get(next.fetch_add(1, Ordering::Relaxed)) {
                    answer.get_or_init(|| call.send(caller));
                }
            });
        }
    });
    calls.into_iter().filter_map(|(.., answer)| answer.into_inner()).collect()
}

impl<'a> Values<'a> {
    pub(super) fn new(world: &'a World, target: &'a Target, holder: &'a Actor) -> Self {
        Self {
            world,
            target,
            content: &target.content,
            holder,
            proof: OnceCell::new(),
            scratch: None,
            pick: Pick::Readable,
            new_name: None,
        }
    }

    pub(super) fn using_up(self, scratch: ScratchFixtures<'a>) -> Self {
        Self { scratch: Some(scratch), ..self }
    }

    pub(super) fn naming(self, name: &'a str) -> Self {
        Self { new_name: Some(name), ..self }
    }

    pub(super) fn picking(self, pick: Pick) -> Self {
        Self { pick, ..self }
    }

    /// The route's plain call; for a read also one with every query parameter; for a push also a proposal.
    pub(super) fn calls(&self, route: &Route, caller: &Caller) -> Result<Vec<Call>, Unknown> {
        let mut path = String::new();
        for segment in route.pattern().segments() {
            let value = match segment {
                Segment::Literal(word) => word.to_owned(),
                Segment::Param("handle") => self.get(match path.rsplit('/').next() {
                    Some("collaborators") => "collaborator",
                    Some("keys") => "own_handle",
                    Some("members") => "member",
                    _ if is_repo_scoped(route) => "pusher",
                    _ => "own_agent",
                })?,
                Segment::Param("file_name") if matches!(route.input(), Input::File) => "new.bin".into(),
                Segment::Param("oid") if matches!(route.input(), Input::File) => lfs_oid(UPLOAD),
                Segment::Param("size") => UPLOAD.len().to_string(),
                Segment::Param(name) | Segment::Rest(name) => self.get(name)?,
            };
            path = format!("{path}/{value}");
        }
        path.extend(route.exact_query().map(|query| format!("?{query}")));
        let call = Call {
            method: route.method().to_string(),
            path,
            headers: match route.input() {
                Input::FileForm => vec![("content-type", FILE_FORM_TYPE.into())],
                Input::File => vec![("upload-offset", "0".into())],
                _ => Vec::new(),
            },
            also_needs: None,
            body: self.body(route, caller)?,
        };
        if let Input::Git(PUSH) = route.input() {
            let name = format!("refs/for/{}/{}", self.content.marker("branch"), self.world.new_name());
            let proposal = Call { body: self.content.push_of(&self.content.proposed, &name), ..call.clone() };
            return Ok(vec![Call { also_needs: Some(PageKind::Push), ..call }, proposal]);
        }
        if call.path.ends_with("/objects/batch") {
            let body = String::from_utf8_lossy(&call.body).replace("download", "upload").into();
            return Ok(vec![call.clone(), Call { body, also_needs: Some(PageKind::PushProposal), ..call }]);
        }
        let value = |name| match name {
            // A search of everything looks for all that the private repo holds.
            "q" if !is_repo_scoped(route) => Ok(self.world.secret_content.marker("")),
            "limit" if route.query_params().iter().any(|param| param.name == "q") => Ok("100".into()),
            // The first reader, or the latest change, may have no marker.
            "limit" if route.pattern().to_string().contains("/settings/") => Ok("100".into()),
            "token" if route.pattern().to_string().ends_with("/join") => self.get("invitation"),
            _ => self.get(name),
        };
        let pairs =
            route.query_params().iter().map(|param| Ok(format!("{}={}", param.name, value(param.name)?)));
        let query = pairs.collect::<Result<Vec<_>, _>>()?.join("&");
        let queried =
            (!query.is_empty()).then(|| Call { path: format!("{}?{query}", call.path), ..call.clone() });
        Ok([call].into_iter().chain(queried).collect())
    }

    fn body(&self, route: &Route, caller: &Caller) -> Result<Vec<u8>, Unknown> {
        let packet = |line: String| format!("{:04x}{line}0000", line.len() + 4);
        let tip = &self.content.tip;
        Ok(match route.input() {
            Input::Nothing => Vec::new(),
            Input::Json(_, example) => self.fill_json(example)?.to_string().into(),
            Input::Form(example) => {
                let values =
                    example.iter().map(|(_, value)| self.fill(value)).collect::<Result<Vec<_>, _>>()?;
                let fields: Vec<_> =
                    example.iter().zip(&values).map(|((name, _), value)| (*name, value.as_str())).collect();
                caller.form_body(&fields).into()
            }
            Input::Git("application/x-git-upload-pack-request") => {
                (packet(format!("want {tip}\n")) + "0009done\n").into()
            }
            Input::Git(PUSH) => self.content.push_of(tip, "refs/heads/pushed"),
            Input::File => UPLOAD.to_vec(),
            Input::FileForm => caller.file_form_body("new.bin", UPLOAD),
            Input::Git(other) => return Err(Unknown((*other).to_owned())),
        })
    }

    fn fill_json(&self, example: &Value) -> Result<Value, Unknown> {
        match example {
            Value::String(text) => self.fill(text).map(Value::from),
            Value::Array(items) => items.iter().map(|item| self.fill_json(item)).collect(),
            Value::Object(fields) => {
                fields.iter().map(|(name, value)| Ok((name.clone(), self.fill_json(value)?))).collect()
            }
            other => Ok(other.clone()),
        }
    }

    fn fill(&self, text: &str) -> Result<String, Unknown> {
        text.strip_prefix('{')
            .and_then(|rest| rest.strip_suffix('}'))
            .map_or(Ok(text.to_owned()), |name| self.get(name))
    }

    fn get(&self, name: &str) -> Result<String, Unknown> {
        let Self { world, content, .. } = self;
        if let Some(made) = self.scratch.as_ref().and_then(|scratch| scratch.get(name)) {
            return Ok(made);
        }
        let first = &content.first;
        let tip = &content.tip;
        // An actor with no account of its own names things of the owner's.
        let signer = if self.holder.account().is_some() { &self.holder.signer } else { &world.owner };
        let account_fixtures =
            self.scratch.as_ref().map_or(&self.holder.account_fixtures, |made| &made.account_fixtures);
        let proof = |field: &str| {
            let proof = self.proof.get_or_init(|| world.hub.anonymous().prove(&key_named(&world.new_name())));
            proof.get(field).and_then(Value::as_str).unwrap_or_default().to_owned()
        };
        let full_name = format!("{}/{}", self.target.owner, self.target.name);
        Ok(match name {
            "owner" => self.target.owner.into(),
            "pusher" => OWNER.into(),
            "repo" => self.target.name.clone(),
            "commit" | "head" | "ref" => tip.clone(),
            "base" => first.clone(),
            "range" => format!("{first}...{tip}"),
            "archive" => format!("{tip}.{}", if self.holder.has_cookie() { "tar.gz" } else { "zip" }),
            "ref_file" => format!("{tip}/{}", content.file()),
            "ref_folder" => format!("{tip}/{}", content.marker("folder")),
            "path" => content.file(),
            "branch_file" => format!("{}/{}", content.marker("branch"), content.file()),
            "name" => content.marker(""),
            "find" => format!("{}.md", content.marker("file")),
            "limit" | "source" => "1".into(),
            "cursor" => String::new(),
            "own" => "true".into(),
            "package" => "internal/store".into(),
            "ignore_revs" => "false".into(),
            "layout" => "split".into(),
            "whitespace" => "ignore".into(),
            "context" => "10".into(),
            "expand" => content.file(),
            "asset" => "hub.css".into(),
            "own_handle" => self.holder.account().unwrap_or(OWNER).into(),
            "own_agent" => account_fixtures
                .agent
                .get_or_init(|| {
                    let handle = world.new_name();
                    signer.spawn_agent(&handle, &[], "read");
                    handle
                })
                .clone(),
            "collaborator" => READER.into(),
            "pattern" => content.marker("pattern"),
            "full_name" | "in" => full_name,
            // An outsider who names the private repo must learn nothing from being refused.
            "own_repo" if self.target.name == world.secret.name => full_name,
            "new_name" => self.new_name.map_or_else(|| world.new_name(), str::to_owned),
            "key_id" => account_fixtures.key_id.get_or_init(|| signer.add_key(&world.new_name(), "")).clone(),
            "browser_id" => account_fixtures.browser_id.get_or_init(|| signer.sign_in().browser_id()).clone(),
            "token" => account_fixtures
                .login_token
                .get_or_init(|| {
                    let token = signer.login_token();
                    // On a slow machine, the audit outlasts a link's five minutes.
                    world.hub.execute(&format!("UPDATE login_links SET expires_at = {}", i64::MAX));
                    token
                })
                .clone(),
            "challenge" => proof("challenge_token"),
            "public_key" => proof("public_key_b64"),
            "signature" => proof("signature_b64"),
            _ => {
                let handle = self.holder.account().unwrap_or(OWNER);
                let scratch = self.scratch.as_ref().map(|scratch| &scratch.account_fixtures);
                let value = Holder { world, handle, signer, made: account_fixtures }
                    .value(name)
                    .or_else(|| orgs::value(world, self.holder, scratch, name))
                    .or_else(|| inbox::value(world, self.holder, scratch.is_some(), name))
                    .or_else(|| FEATURES.iter().find_map(|feature| feature.value(content, name, self.pick)));
                return value.ok_or_else(|| Unknown(name.to_owned()));
            }
        })
    }
}
