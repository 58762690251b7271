//! The audited hub, and what is true in it.

use std::cell::Cell;
use std::rc::Rc;

use hub_http::Surface;
use hub_policy::{PageKind, Visibility, decide};
use hub_store::gated::Registration;
use hub_testkit::{Caller, Options, TestHub, key_named};
use serde_json::json;

use super::Subject;
use super::actor::{Actor, OWNER, Who};
use super::content::Content;

/// A repo's name is as private as its content.
pub(super) const SECRET_NAME: &str = "zqname";
/// In the label of the owner's key and the user agent of her browser.
const ACCOUNT_MARKERS: [&str; 2] = ["zqlabel", "zqbrowser"];

/// A name under the owner, and what is there.
#[derive(Clone)]
pub(super) struct Target {
    pub(super) name: String,
    /// `None` if there is no such repo.
    pub(super) visibility: Option<Visibility>,
    /// What the repo holds, or what to ask a missing one for.
    pub(super) content: Rc<Content>,
}

pub(super) struct World {
    pub(super) hub: TestHub,
    pub(super) owner: Caller,
    pub(super) actors: Vec<Actor>,
    pub(super) secret: Target,
    pub(super) open: Target,
    /// Stays what it is when the secret repo is deleted and its name used again.
    pub(super) secret_content: Rc<Content>,
    pub(super) spare_key_id: String,
    names_made: Cell<usize>,
}

impl World {
    pub(super) fn without_secret(subject: &Subject) -> Self {
        let hub = TestHub::with(Options {
            routes: subject.routes.clone(),
            probes: subject.extras,
            configure: |config| config.registration = Registration::Open,
            ..Options::default()
        });
        let (owner, stranger) = (hub.user(OWNER), hub.user("bob"));
        let [label, user_agent] = ACCOUNT_MARKERS;
        let spare_key_id = owner.add_key("spare", label);
        let link = format!("token={}", owner.login_token());
        hub.anonymous().send("POST", "/login", &[("user-agent", user_agent)], link.as_bytes()).expect(303);

        let mut actors = vec![
            Actor::one_way("anonymous", Who::Nobody, OWNER, &hub.anonymous()),
            Actor::one_way("an impostor", Who::Impostor, OWNER, &owner.signing_as(OWNER, key_named("bob"))),
        ];
        actors.extend(Actor::all_ways("a stranger", Who::Stranger, "bob", &stranger));
        actors.push(Actor::one_way("the owner", Who::Owner, OWNER, &owner));
        actors.extend(Actor::all_ways(
            "the owner's second key",
            Who::SpareKey,
            OWNER,
            &owner.signing_as(OWNER, key_named("spare")),
        ));

        let secret_content = Rc::new(Content::new("zq"));
        let world = Self {
            secret: Target { name: SECRET_NAME.into(), visibility: None, content: secret_content.clone() },
            open: Target {
                name: "open".into(),
                visibility: Some(Visibility::Public),
                content: Rc::new(Content::new("plain")),
            },
            names_made: Cell::new(0),
            secret_content,
            spare_key_id,
            actors,
            owner,
            hub,
        };
        world.create(&world.open);
        // A second public repo gives listings a next page.
        world.copy_of(&world.open);
        world
    }

    pub(super) fn add_secret(&mut self) {
        self.secret.visibility = Some(Visibility::Private);
        self.create(&self.secret);
    }

    pub(super) fn missing(&self) -> Target {
        Target { name: "missing".into(), visibility: None, ..self.secret.clone() }
    }

    pub(super) fn create(&self, target: &Target) {
        let visibility = target.visibility.unwrap_or_default().as_str();
        let body = json!({"name": target.name, "visibility": visibility, "description": target.content.marker("description")});
        self.owner.post("/api/repos", &body).expect(201);
        target.content.tree.push(&self.owner.git_url(&target.path()));
    }

    /// A repo like `target`, for a write to use up. Its content is no secret.
    pub(super) fn copy_of(&self, target: &Target) -> Target {
        let copy = Target { name: self.new_name(), content: self.open.content.clone(), ..target.clone() };
        self.create(&copy);
        copy
    }

    pub(super) fn new_name(&self) -> String {
        format!("made{}", self.names_made.replace(self.names_made.get() + 1))
    }

    pub(super) fn markers(&self) -> Vec<String> {
        self.secret_content
            .markers()
            .into_iter()
            .chain(ACCOUNT_MARKERS.map(String::from))
            .chain([SECRET_NAME.into()])
            .collect()
    }

    /// The markers that must not reach this actor on this surface.
    pub(super) fn hidden_from(&self, actor: &Actor, surface: Surface) -> Vec<String> {
        let identity = actor.identity(surface);
        let may_read = self.secret.visibility.is_some_and(|visibility| {
            decide(visibility, identity.claims(), OWNER, PageKind::Repo).is_allowed()
        });
        let mut hidden = Vec::new();
        if !may_read {
            hidden.push(SECRET_NAME.to_owned());
        }
        if !may_read || !Rc::ptr_eq(&self.secret.content, &self.secret_content) {
            hidden.extend(self.secret_content.markers());
        }
        if identity.claims().is_none_or(|claims| claims.handle() != OWNER) {
            hidden.extend(ACCOUNT_MARKERS.map(String::from));
        }
        hidden
    }
}

impl Target {
    pub(super) fn path(&self) -> String {
        format!("/{OWNER}/{}", self.name)
    }

    pub(super) fn api_path(&self) -> String {
        format!("/api/repos{}", self.path())
    }
}
