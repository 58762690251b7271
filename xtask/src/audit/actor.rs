//! The kinds of caller, and what the policy should be told about each.

use std::cell::OnceCell;

use hub_http::Surface;
use hub_policy::Claims;
use hub_testkit::{Caller, Proof};

pub(super) const OWNER: &str = "alice";

/// Who is really behind a credential.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Who {
    Nobody,
    /// Signs with a key that is not the handle's.
    Impostor,
    Stranger,
    Owner,
    /// The owner, by a second key that a transition revokes.
    SpareKey,
}

pub(super) struct Actor {
    pub(super) name: String,
    pub(super) who: Who,
    pub(super) handle: &'static str,
    pub(super) caller: Caller,
    /// The same identity by MSign, for making what a call needs.
    pub(super) signer: Caller,
    pub(super) belongings: Belongings,
}

/// Things of an account's that a call may name, each made when it is first needed.
#[derive(Default)]
pub(super) struct Belongings {
    pub(super) key_id: OnceCell<String>,
    pub(super) browser_id: OnceCell<String>,
    pub(super) login_token: OnceCell<String>,
}

/// What the server should make of a credential.
pub(super) enum Identity {
    Refused,
    Anonymous,
    Known(Claims),
}

impl Actor {
    /// One actor for each way in which `signer` can identify itself.
    pub(super) fn all_ways(name: &str, who: Who, handle: &'static str, signer: &Caller) -> [Self; 3] {
        [
            ("MSign", signer.clone()),
            ("git password", signer.with_git_password()),
            ("cookie", signer.sign_in()),
        ]
        .map(|(way, caller)| Self {
            caller,
            ..Self::one_way(&format!("{name} by {way}"), who, handle, signer)
        })
    }

    pub(super) fn one_way(name: &str, who: Who, handle: &'static str, caller: &Caller) -> Self {
        Self {
            name: name.to_owned(),
            who,
            handle,
            caller: caller.clone(),
            signer: caller.clone(),
            belongings: Belongings::default(),
        }
    }

    pub(super) fn has_cookie(&self) -> bool {
        matches!(self.caller.proof(), Proof::Cookie(_))
    }

    pub(super) fn has_account(&self) -> bool {
        !matches!(self.who, Who::Nobody | Who::Impostor)
    }

    /// Whether the private repo is none of this actor's business.
    pub(super) fn is_outsider(&self) -> bool {
        matches!(self.who, Who::Nobody | Who::Impostor | Who::Stranger)
    }

    pub(super) fn identity(&self, surface: Surface) -> Identity {
        match (self.who, self.caller.proof(), surface) {
            (Who::Nobody, ..) | (_, Proof::Cookie(_), Surface::Git) => Identity::Anonymous,
            (Who::Impostor, ..) | (_, Proof::GitPassword(..), Surface::Page | Surface::Api) => {
                Identity::Refused
            }
            (Who::Stranger | Who::Owner | Who::SpareKey, ..) => Identity::Known(Claims::new(self.handle)),
        }
    }

    /// A signature by a revoked key is wrong, and a cookie from one is simply anonymous.
    pub(super) fn lose_key(&mut self) {
        self.belongings = Belongings::default();
        self.who = if self.has_cookie() { Who::Nobody } else { Who::Impostor };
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
