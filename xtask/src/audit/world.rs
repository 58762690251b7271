//! The audited hub, and what is true in it.

use std::cell::{Cell, OnceCell};
use std::collections::BTreeSet;
use std::rc::Rc;

use aho_corasick::{AhoCorasick, BuildError};
use hub_http::Surface;
use hub_policy::{Claims, Containment, Decision, PageKind, Role, Visibility, decide};
use hub_store::gated::{OrgRole, Registration};
use hub_testkit::{Caller, Options, Proof, TestHub, key_named};
use serde_json::json;

use super::Subject;
use super::actor::{Actor, Identity, OWNER, READER, REMOVED, STRANGER, Scope, WRITER, Who};
use super::content::Content;
use super::fixtures::orgs::{self, ORG, TEAM, TEAM_MEMBER};
use super::fixtures::{Audience, FEATURES, Seeder, accounts, inbox};

/// A repo's name is as private as its content.
pub(super) const SECRET_NAME: &str = "zqname";
/// In the label of the owner's key, the user agent of her browser, and the handle of an agent of hers.
const ACCOUNT_MARKERS: [&str; 3] = ["zqlabel", "zqbrowser", "zqhelper"];

/// The removed collaborator's agent.
const ORPHAN: &str = "orphan";

/// Whose repos are audited.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Namespace {
    Person,
    Organisation,
}

/// A name under an owner, and what is there.
#[derive(Clone)]
pub(super) struct Target {
    pub(super) owner: &'static str,
    pub(super) name: String,
    /// `None` if there is no such repo.
    pub(super) visibility: Option<Visibility>,
    /// What the repo holds, or what to ask a missing one for.
    pub(super) content: Rc<Content>,
    /// Whether the reader and the writer hold their roles here.
    pub(super) has_grants: bool,
    /// Whether the team member holds the team's role here.
    pub(super) has_team: bool,
    pub(super) is_in_agents_scope: bool,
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
    pub(super) progress: fn(&str),
    /// Those that are swept.
    pub(super) commands: Vec<hub_ssh::Command>,
    names_made: Cell<usize>,
    finder: OnceCell<Result<AhoCorasick, BuildError>>,
}

impl World {
    pub(super) fn without_secret(subject: &Subject, namespace: Namespace) -> Self {
        let hub = TestHub::with(Options {
            routes: subject.routes.clone(),
            ssh: Some(subject.commands.clone()),
            probes: subject.extras,
            outbound: inbox::outbound(),
            configure: |config| config.registration = Registration::Open,
            ..Options::default()
        });
        let people = [OWNER, STRANGER, READER, WRITER, REMOVED]
            .map(|handle| Actor::new(handle, Who::Person(handle), &hub.user(handle)));
        let owner = hub.anonymous().signing_as(OWNER, key_named(OWNER));
        let [label, user_agent, agent] = ACCOUNT_MARKERS;
        let spare_key_id = owner.add_key("spare", label);
        let link = format!("token={}", owner.login_token());
        hub.anonymous().send("POST", "/login", &[("user-agent", user_agent)], link.as_bytes()).expect(303);
        owner.spawn_agent(agent, &[], "read");
        let spare = Actor::new(
            "alice's second key",
            Who::Person(OWNER),
            &owner.signing_as(OWNER, key_named("spare")),
        );
        let spare = Actor { rests_on_spare_key: true, ..spare };

        let [_, stranger, reader, writer, _] = &people;
        let mut actors = vec![
            Actor::new("anonymous", Who::Nobody, &hub.anonymous()),
            Actor::new("an impostor", Who::Impostor, &owner.signing_as(OWNER, key_named(STRANGER))),
            stranger.by_git_password(),
            stranger.by_cookie(),
            reader.by_cookie(),
            writer.by_git_password(),
            spare.by_git_password(),
            spare.by_cookie(),
            spare,
        ];
        actors.splice(2..2, people);
        if namespace == Namespace::Organisation {
            // The other kinds of caller are no different here, and are swept on a person's repo.
            actors.retain(|actor| ["anonymous", OWNER, STRANGER].contains(&actor.name.as_str()));
        }
        accounts::seed(&hub);
        orgs::seed(&hub, &owner);

        let secret_content = Rc::new(Content::new("zq"));
        let target = |name: &str, visibility, content| Target {
            owner: if namespace == Namespace::Person { OWNER } else { ORG },
            has_team: namespace == Namespace::Organisation,
            name: name.into(),
            visibility,
            content,
            has_grants: true,
            is_in_agents_scope: true,
        };
        let mut world = Self {
            secret: target(SECRET_NAME, None, secret_content.clone()),
            open: target("open", Some(Visibility::Public), Rc::new(Content::new("plain"))),
            names_made: Cell::new(0),
            finder: OnceCell::new(),
            secret_content,
            spare_key_id,
            progress: subject.progress,
            commands: if subject.sweeps_ssh { subject.commands.clone() } else { Vec::new() },
            actors,
            owner,
            hub,
        };
        // Administrators see every handle, so these must be the same in both worlds.
        for target in [&world.open, &world.secret] {
            world.hub.user(&target.content.friend());
        }
        world.create_seeded(&world.open);
        // A second public repo gives listings a next page, and an agent somewhere else to work.
        let elsewhere = world.copy_of(&world.open).path();
        match namespace {
            Namespace::Person => world.add_agents_outside(&elsewhere),
            Namespace::Organisation => {
                let members = orgs::actors(&world);
                world.actors.extend(members);
            }
        }
        // A sign-in would otherwise stop being fresh in the middle of some check.
        world.hub.age_browsers();
        world
    }

    fn add_agents_outside(&mut self, elsewhere: &str) {
        let caller = self.owner.spawn_agent("elsewhere", &[elsewhere], "write");
        let who = Who::Agent { operator: OWNER, ceiling: Role::Write, scope: Scope::Elsewhere };
        self.add_agent(Actor::new("an agent out of scope", who, &caller));
        // With two repos it is uncontained, like the others that have both of the fixture's.
        let caller = self.person(REMOVED).spawn_agent(ORPHAN, &[&self.open.path(), elsewhere], "write");
        let who = Who::Agent { operator: REMOVED, ceiling: Role::Write, scope: Scope::Both };
        self.add_agent(Actor::new("an agent whose operator lost access", who, &caller));
    }

    /// Signs with the key that the account was made with.
    pub(super) fn person(&self, handle: &str) -> Caller {
        self.owner.signing_as(handle, key_named(handle))
    }

    pub(super) fn with_secret(subject: &Subject, namespace: Namespace) -> Self {
        let mut world = Self::without_secret(subject, namespace);
        world.add_secret();
        world
    }

    /// Adds the private repo, the agents whose scope names it, and what is restricted within the public one.
    pub(super) fn add_secret(&mut self) {
        self.secret.visibility = Some(Visibility::Private);
        self.create_seeded(&self.secret);
        [&self.secret, &self.open].into_iter().for_each(|target| target.seed_restricted(&self.owner));
        if self.secret.owner == ORG {
            inbox::notify(self, &[TEAM_MEMBER]);
            orgs::agents(self).into_iter().for_each(|agent| self.add_agent(agent));
            return;
        }
        let scope = [self.secret.path(), self.open.path()];
        scope.iter().for_each(|repo| self.owner.grant(repo, REMOVED, "write"));
        for (name, operator, key, ceiling) in [
            ("the owner's writing agent", OWNER, "spare", Role::Write),
            ("a reader's writing agent", READER, READER, Role::Write),
            ("a writer's reading agent", WRITER, WRITER, Role::Read),
        ] {
            let caller = self.owner.signing_as(operator, key_named(key));
            let caller =
                caller.spawn_agent(&self.new_name(), &scope.each_ref().map(String::as_str), ceiling.as_str());
            let agent = Actor::new(name, Who::Agent { operator, ceiling, scope: Scope::Both }, &caller);
            self.add_agent(Actor { rests_on_spare_key: key == "spare", ..agent });
        }
        // As if she had named it when she made her agent. So her account differs between the two worlds by this alone.
        self.hub.execute(&format!(
            "INSERT INTO agent_repos (repo_id, agent_id) SELECT repos.id, identities.id FROM repos, identities
             WHERE name = '{SECRET_NAME}' AND handle = '{ORPHAN}'"
        ));
        inbox::notify(self, &[READER, WRITER, REMOVED]);
        // Whatever the server has cached of her access is warm when she loses it.
        for repo in scope {
            self.owner.signing_as(REMOVED, key_named(REMOVED)).get(&repo).expect(200);
            self.owner.signing_as(ORPHAN, key_named(ORPHAN)).get(&repo).expect(200);
            self.owner.delete(&format!("/api/repos{repo}/collaborators/{REMOVED}")).expect(204);
        }
    }

    fn add_agent(&mut self, agent: Actor) {
        // The hub notes an agent's first signature, and that must not look like the effect of a refused call.
        agent.caller.get("/api/user").expect(200);
        self.actors.push(agent);
    }

    pub(super) fn missing(&self) -> Target {
        Target { name: "missing".into(), visibility: None, ..self.secret.clone() }
    }

    /// With one of each thing that a reader can see. The content must be new, and its friend must have an account.
    pub(super) fn create_seeded(&self, target: &Target) {
        self.create(target);
        target.seed_readable(&self.owner);
        self.hub.wait_for_jobs();
    }

    fn create(&self, target: &Target) {
        let visibility = target.visibility.unwrap_or_default().as_str();
        let body = json!({
            "owner": target.owner,
            "name": target.name,
            "visibility": visibility,
            "description": target.content.marker("description"),
        });
        self.owner.post("/api/repos", &body).expect(201);
        target.content.tree.push(&self.owner.git_url(&target.path()));
        self.owner
            .json("PATCH", &target.api_path(), &json!({"default_branch": target.content.marker("branch")}))
            .expect(200);
        self.owner
            .json(
                "PUT",
                &format!("{}/protected-branches/{}", target.api_path(), target.content.marker("pattern")),
                &json!({}),
            )
            .expect(204);
        if target.has_team {
            self.owner
                .json("PUT", &format!("{}/teams/{TEAM}", target.api_path()), &json!({"role": "write"}))
                .expect(200);
        }
        self.owner.grant(&target.path(), &target.content.friend(), "read");
        for (handle, role) in
            [READER, WRITER].into_iter().filter_map(|handle| Some((handle, target.role_of(handle)?)))
        {
            self.owner.grant(&target.path(), handle, role.as_str());
        }
    }

    /// A repo like `target`, for a write to use up. Its content is no secret.
    pub(super) fn copy_of(&self, target: &Target) -> Target {
        let copy = Target { name: self.new_name(), content: self.open.content.clone(), ..target.clone() };
        self.create(&copy);
        copy
    }

    /// A credential like the actor's, for a write to use up, and good for `copy` if the actor's is for its original.
    pub(super) fn stand_in(&self, actor: &Actor, copy: &Target) -> Caller {
        match actor.who {
            Who::Person(_) if actor.has_cookie() => actor.signer.sign_in(),
            Who::Agent { operator, ceiling, scope: Scope::Both } => self
                .owner
                .signing_as(operator, key_named(operator))
                .spawn_agent(&self.new_name(), &[&copy.path()], ceiling.as_str()),
            Who::Job { .. } => super::runners::stand_in(self, copy),
            _ => actor.caller.clone(),
        }
    }

    /// Whether the actor may not read the private repo once it exists.
    pub(super) fn is_outsider(&self, actor: &Actor) -> bool {
        let secret = Target { visibility: Some(Visibility::Private), ..self.secret.clone() };
        [Surface::Api, Surface::Git].into_iter().all(|surface| !secret.is_readable_by(actor, surface))
    }

    pub(super) fn new_name(&self) -> String {
        format!("made{}", self.next_number())
    }

    pub(super) fn next_number(&self) -> usize {
        self.names_made.replace(self.names_made.get() + 1)
    }

    pub(super) fn markers(&self) -> Vec<String> {
        self.secret_content
            .markers()
            .into_iter()
            .chain(ACCOUNT_MARKERS.map(String::from))
            .chain(orgs::MARKERS.map(String::from))
            .chain([SECRET_NAME, inbox::ADDRESS_MARKER].map(String::from))
            .collect()
    }

    pub(super) fn markers_in(&self, text: &str) -> Vec<String> {
        let Ok(finder) = self.finder.get_or_init(|| AhoCorasick::new(self.markers())) else {
            unreachable!("a few short words always fit an automaton")
        };
        let found = finder.find_overlapping_iter(text).filter_map(|found| text.get(found.range()));
        found.collect::<BTreeSet<_>>().into_iter().map(String::from).collect()
    }

    /// The markers that must not reach this actor on this surface.
    pub(super) fn hidden_from(&self, actor: &Actor, surface: Surface) -> Vec<String> {
        let may_read = self.secret.is_readable_by(actor, surface);
        let mut hidden = self.secret_content.markers_for(Audience::Jobs);
        if !may_read {
            hidden.push(SECRET_NAME.to_owned());
        }
        if !may_read || !Rc::ptr_eq(&self.secret.content, &self.secret_content) {
            hidden.extend(self.secret_content.markers());
        }
        if !self.secret.allows(actor, surface, PageKind::Publish) {
            hidden.extend(self.secret_content.markers_for(Audience::Writers));
        }
        if !self.secret.allows(actor, surface, PageKind::Settings) {
            hidden.extend(self.secret_content.markers_for(Audience::Owner));
        }
        let identity = actor.identity(surface, &self.secret);
        let handle = identity.claims().map(Claims::handle);
        if handle != Some(OWNER) {
            hidden.extend(ACCOUNT_MARKERS.map(String::from));
            hidden.push(inbox::ADDRESS_MARKER.into());
            hidden.extend(self.secret_content.markers_for(Audience::Author));
        }
        if handle.and_then(orgs::role_of).is_none() {
            hidden.extend(orgs::MARKERS.map(String::from));
        }
        hidden
    }
}

impl Target {
    pub(super) fn seeder<'a>(&'a self, caller: &'a Caller) -> Seeder<'a> {
        Seeder { caller, api_path: self.api_path(), content: &self.content }
    }

    pub(super) fn seed_readable(&self, owner: &Caller) {
        FEATURES.iter().for_each(|feature| feature.seed_readable(&self.seeder(owner)));
    }

    pub(super) fn seed_restricted(&self, owner: &Caller) {
        FEATURES.iter().for_each(|feature| feature.seed_restricted(&self.seeder(owner)));
    }

    pub(super) fn role_of(&self, handle: &str) -> Option<Role> {
        match handle {
            _ if self.visibility.is_none() => None,
            TEAM_MEMBER if self.has_team => Some(Role::Write),
            _ if !self.has_grants => None,
            READER => Some(Role::Read),
            WRITER => Some(Role::Write),
            _ => None,
        }
    }

    fn is_readable_by(&self, actor: &Actor, surface: Surface) -> bool {
        self.allows(actor, surface, PageKind::Repo)
    }

    /// A missing repo is judged as a private one, and then not found.
    pub(super) fn decision(&self, identity: &Identity, kind: PageKind) -> Decision {
        match decide(self.visibility.unwrap_or(Visibility::Private), identity.claims(), self.owner, kind) {
            Decision::Allow if self.visibility.is_none() => Decision::NotFound,
            decision => decision,
        }
    }

    pub(super) fn allows(&self, actor: &Actor, surface: Surface, kind: PageKind) -> bool {
        self.visibility.is_some_and(|visibility| {
            decide(visibility, actor.identity(surface, self).claims(), self.owner, kind).is_allowed()
        })
    }

    pub(super) fn path(&self) -> String {
        format!("/{}/{}", self.owner, self.name)
    }

    pub(super) fn api_path(&self) -> String {
        format!("/api/repos{}", self.path())
    }
}

impl Actor {
    /// Worked out from the fixture's own account of `target`, never by asking the server.
    pub(super) fn identity(&self, surface: Surface, target: &Target) -> Identity {
        let person = |handle| {
            let claims = Claims::new(handle).with_role(target.role_of(handle));
            if orgs::role_of(handle) == Some(OrgRole::Owner) { claims.owning(ORG) } else { claims }
        };
        match (self.who, self.caller.proof(), surface) {
            (Who::Nobody, ..) | (_, Proof::Cookie(_), Surface::Git | Surface::Lfs) => Identity::Anonymous,
            (Who::Impostor, ..) | (_, Proof::GitPassword(..), Surface::Page | Surface::Api) => {
                Identity::Refused
            }
            (Who::Person(handle), ..) => Identity::Known(person(handle)),
            (Who::Runner, ..) => Identity::Known(person(OWNER).delegated_to("runner", None)),
            (Who::Job { ceiling }, ..) => {
                let ceiling = (target.is_in_agents_scope && target.visibility.is_some()).then_some(ceiling);
                Identity::Known(person(OWNER).delegated_to("runner", ceiling).for_job())
            }
            (Who::Agent { operator, ceiling, scope }, ..) => {
                let is_in_scope =
                    scope != Scope::Elsewhere && target.is_in_agents_scope && target.visibility.is_some();
                let claims = person(operator).delegated_to("agent", is_in_scope.then_some(ceiling));
                Identity::Known(match scope {
                    Scope::Contained { home, there } if target.visibility == Some(home) => {
                        claims.contained(there)
                    }
                    Scope::Contained { .. } => claims.contained(Containment::OtherRepo),
                    Scope::Both | Scope::Elsewhere => claims,
                })
            }
        }
    }
}
