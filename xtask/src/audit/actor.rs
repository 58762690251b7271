//! The kinds of caller, and what the policy should be told about each.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;

use hub_policy::{Claims, Containment, Role, Visibility};
use hub_testkit::{Caller, Proof};

pub(super) const OWNER: &str = "alice";
pub(super) const STRANGER: &str = "bob";
pub(super) const READER: &str = "rita";
pub(super) const WRITER: &str = "walt";
/// A writer who has been removed, and whose agent still has the repo in its scope.
pub(super) const REMOVED: &str = "rose";

/// Who is really behind a credential.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Who {
    Nobody,
    /// Presents a key that is wrong, revoked, expired or suspended.
    Impostor,
    Person(&'static str),
    Agent {
        operator: &'static str,
        ceiling: Role,
        scope: Scope,
    },
    /// The owner's.
    Runner,
    /// In the private repo.
    Job {
        ceiling: Role,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    /// The public and the private repo of the fixture.
    Both,
    Elsewhere,
    /// Both, and it is contained to the one that has the visibility `home`.
    Contained {
        home: Visibility,
        there: Containment,
    },
}

pub(super) struct Actor {
    pub(super) name: String,
    pub(super) who: Who,
    pub(super) caller: Caller,
    /// The same identity by MSign, for making what a call needs.
    pub(super) signer: Caller,
    /// Whether it ends with the owner's second key.
    pub(super) rests_on_spare_key: bool,
    pub(super) account_fixtures: AccountFixtures,
}

/// Things of an account's that a call may name, each made when it is first needed.
#[derive(Default)]
pub(super) struct AccountFixtures {
    pub(super) agent: OnceCell<String>,
    pub(super) browser_id: OnceCell<String>,
    pub(super) key_id: OnceCell<String>,
    pub(super) login_token: OnceCell<String>,
    /// The values of `fixtures/accounts.rs` and `fixtures/orgs.rs`.
    others: RefCell<BTreeMap<&'static str, String>>,
}

/// What the server should make of a credential.
pub(super) enum Identity {
    Refused,
    Anonymous,
    Known(Claims),
}

impl AccountFixtures {
    pub(super) fn once(&self, name: &'static str, make: impl FnOnce() -> String) -> String {
        let known = self.others.borrow().get(name).cloned();
        let value = known.unwrap_or_else(make);
        self.others.borrow_mut().insert(name, value.clone());
        value
    }
}

impl Actor {
    pub(super) fn new(name: &str, who: Who, caller: &Caller) -> Self {
        Self {
            name: name.to_owned(),
            who,
            caller: caller.clone(),
            signer: caller.clone(),
            rests_on_spare_key: false,
            account_fixtures: AccountFixtures::default(),
        }
    }

    pub(super) fn by_git_password(&self) -> Self {
        self.by("git password", self.signer.with_git_password())
    }

    pub(super) fn by_cookie(&self) -> Self {
        self.by("cookie", self.signer.sign_in())
    }

    pub(super) fn has_cookie(&self) -> bool {
        matches!(self.caller.proof(), Proof::Cookie(_))
    }

    /// A browser that is signed in.
    pub(super) fn is_browser(&self) -> bool {
        self.has_cookie() && self.account().is_some()
    }

    /// The handle of its account, if it is a person.
    pub(super) fn account(&self) -> Option<&'static str> {
        if let Who::Person(handle) = self.who { Some(handle) } else { None }
    }

    /// A signature by a revoked key is wrong, and a cookie from one is simply anonymous.
    pub(super) fn lose_key(&mut self) {
        self.account_fixtures = AccountFixtures::default();
        self.who = if self.has_cookie() { Who::Nobody } else { Who::Impostor };
    }

    fn by(&self, way: &str, caller: Caller) -> Self {
        let same = Self::new(&format!("{} by {way}", self.name), self.who, &self.signer);
        Self { caller, rests_on_spare_key: self.rests_on_spare_key, ..same }
    }
}

impl Identity {
    pub(super) fn claims(&self) -> Option<&Claims> {
        match self {
            Self::Known(claims) => Some(claims),
            Self::Refused | Self::Anonymous => None,
        }
    }
}
