use alloc::string::String;

use crate::name::same_name;

/// What an owner has granted someone in one repo. `Read` is the lesser.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Role {
    /// Read, fetch and take part.
    Read,
    /// Also push, merge, publish and triage.
    Write,
}

impl Role {
    /// Reads a stored value. Anything but exactly `read` or `write` grants nothing.
    #[must_use]
    pub fn from_stored(value: &str) -> Option<Self> {
        [Self::Read, Self::Write].into_iter().find(|role| role.as_str() == value)
    }

    /// The value to store: `read` or `write`.
    #[must_use]
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
        }
    }
}

/// Where a contained agent stands in one repo. Such an agent writes to one repo only, and only while everyone who can
/// read that repo can also read each private repo in its scope.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
#[non_exhaustive]
pub enum Containment {
    /// This is its one repo, and the rule holds.
    Holds,
    /// This is its one repo, and someone who can read it cannot read a private repo in its scope.
    WiderAudience,
    /// It is contained to another repo.
    OtherRepo,
}

/// Who is asking, and what you have looked up about them for the one repo in question.
///
/// Build it only after checking the caller's credential: the policy takes it on trust.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
pub struct Claims {
    person: String,
    role: Option<Role>,
    agent: Option<Agent>,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    organisation: Option<String>,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "core::ops::Not::not"))]
    pub(crate) is_archived: bool,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "core::ops::Not::not"))]
    pub(crate) is_reporter: bool,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "core::ops::Not::not"))]
    pub(crate) is_job: bool,
    #[cfg_attr(feature = "serde", serde(default, skip_serializing_if = "Option::is_none"))]
    containment: Option<Containment>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(deny_unknown_fields))]
struct Agent {
    handle: String,
    ceiling: Option<Role>,
}

impl Claims {
    /// The claims of the person with this handle, who holds no grant in this repo.
    #[must_use]
    pub fn new(handle: impl Into<String>) -> Self {
        Self {
            person: handle.into(),
            role: None,
            agent: None,
            organisation: None,
            is_archived: false,
            is_reporter: false,
            is_job: false,
            containment: None,
        }
    }

    /// Adds the role that the person has been granted in this repo, if any.
    #[must_use]
    pub fn with_role(self, role: impl Into<Option<Role>>) -> Self {
        Self { role: role.into(), ..self }
    }

    /// Adds that the person is one of the owners of this organisation, and so stands as the owner of its repos.
    ///
    /// Look this up from the owner named in the request, not from the repo, so that a missing repo is judged as a
    /// hidden one is.
    ///
    /// ```
    /// use hub_policy::{Claims, Decision, PageKind, Visibility, decide};
    ///
    /// let alice = Claims::new("alice").owning("acme");
    /// let ask = |owner| decide(Visibility::Private, Some(&alice), owner, PageKind::Settings);
    /// assert_eq!(ask("acme"), Decision::Allow);
    /// assert_eq!(ask("bob"), Decision::Forbidden);
    /// ```
    #[must_use]
    pub fn owning(self, organisation: impl Into<String>) -> Self {
        Self { organisation: Some(organisation.into()), ..self }
    }

    /// Adds that the repo is archived. Nobody can then take part, write or push, its owner included.
    #[must_use]
    pub fn archived(self) -> Self {
        Self { is_archived: true, ..self }
    }

    /// The claims of an agent that this person operates. Its rights are the lesser of the person's and of
    /// `ceiling`, which is `None` for a repo outside its scope: there it can only read what is public.
    ///
    /// ```
    /// use hub_policy::{Claims, Decision, PageKind, Role, Visibility, decide};
    ///
    /// let bot = Claims::new("alice").delegated_to("alice-ci", Some(Role::Read));
    /// let ask = |kind| decide(Visibility::Private, Some(&bot), "alice", kind);
    /// assert_eq!(ask(PageKind::Fetch), Decision::Allow);
    /// assert_eq!(ask(PageKind::Push), Decision::Forbidden);
    /// assert_eq!(ask(PageKind::Settings), Decision::Forbidden);
    /// ```
    #[must_use]
    pub fn delegated_to(self, agent: impl Into<String>, ceiling: Option<Role>) -> Self {
        // Delegating again can only narrow.
        let ceiling = self.agent.as_ref().map_or(ceiling, |earlier| earlier.ceiling.min(ceiling));
        Self { agent: Some(Agent { handle: agent.into(), ceiling }), ..self }
    }

    /// Adds that the repo requires a check from this caller, who can then report checks with only the role to read.
    #[must_use]
    pub fn reporting(self) -> Self {
        Self { is_reporter: true, ..self }
    }

    /// Narrows the claims to those of a CI job. It reads and fetches, and if it has the role to write it also publishes.
    ///
    /// ```
    /// use hub_policy::{Claims, Decision, PageKind, Role, Visibility, decide};
    ///
    /// let job = Claims::new("alice").delegated_to("runner", Some(Role::Write)).for_job();
    /// let ask = |kind| decide(Visibility::Private, Some(&job), "alice", kind);
    /// assert_eq!(ask(PageKind::Fetch), Decision::Allow);
    /// assert_eq!(ask(PageKind::Publish), Decision::Allow);
    /// assert_eq!(ask(PageKind::Push), Decision::Forbidden);
    /// assert_eq!(ask(PageKind::Comment), Decision::Forbidden);
    /// ```
    #[must_use]
    pub fn for_job(self) -> Self {
        Self { is_job: true, ..self }
    }

    /// Narrows the claims to those of a contained agent. Unless its containment holds here, it only reads and fetches.
    ///
    /// ```
    /// use hub_policy::{Claims, Containment, Decision, PageKind, Role, Visibility, decide};
    ///
    /// let bot = Claims::new("alice").delegated_to("bot", Some(Role::Write));
    /// let ask = |containment, kind| decide(Visibility::Public, Some(&bot.clone().contained(containment)), "alice", kind);
    /// assert_eq!(ask(Containment::Holds, PageKind::Comment), Decision::Allow);
    /// assert_eq!(ask(Containment::WiderAudience, PageKind::Comment), Decision::Forbidden);
    /// assert_eq!(ask(Containment::OtherRepo, PageKind::Comment), Decision::Forbidden);
    /// assert_eq!(ask(Containment::OtherRepo, PageKind::Blob), Decision::Allow);
    /// ```
    #[must_use]
    pub fn contained(self, containment: Containment) -> Self {
        // Saying it again can only narrow.
        if self.is_held_back() { self } else { Self { containment: Some(containment), ..self } }
    }

    pub(crate) fn is_held_back(&self) -> bool {
        self.containment.is_some_and(|containment| containment != Containment::Holds)
    }

    /// The caller's handle, as it was given. For an agent, its own.
    #[must_use]
    pub fn handle(&self) -> &str {
        self.agent.as_ref().map_or(&self.person, |agent| &agent.handle)
    }

    pub(crate) fn standing(&self, owner: &str) -> Standing {
        let of_role = |role: Option<Role>, without: Standing| match role {
            Some(Role::Write) => Standing::Writer,
            Some(Role::Read) => Standing::Reader,
            None => without,
        };
        let owns_organisation = self.organisation.as_ref().is_some_and(|name| same_name(name, owner));
        let person = if owns_organisation || same_name(&self.person, owner) {
            Standing::Owner
        } else {
            of_role(self.role, Standing::Stranger)
        };
        self.agent.as_ref().map_or(person, |agent| person.min(of_role(agent.ceiling, Standing::Onlooker)))
    }
}

/// What a caller is to one repo. Each may do all that the ones before it may.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Standing {
    Anonymous,
    /// An agent outside its scope.
    Onlooker,
    Stranger,
    Reader,
    Writer,
    Owner,
}
