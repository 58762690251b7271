#![doc = include_str!("../README.md")]
#![no_std]
#![warn(missing_docs)]

extern crate alloc;

mod claims;
pub mod class;
mod decision;
mod kind;
mod name;
mod permit;
mod visibility;

pub use claims::{Claims, Containment, Role};
pub use class::Class;
pub use decision::{Decision, Denial};
pub use kind::PageKind;
pub use name::fold_name;
pub use permit::Permit;
pub use visibility::Visibility;

use claims::Standing;

/// Decides whether a caller may have `page_kind` of a repo that belongs to `owner`.
///
/// `claims` is `None` for an anonymous caller. The function is pure and total, and allocates nothing.
///
/// For a repo that does not exist, pass [`Visibility::Private`] and the owner named in the request, then
/// turn an [`Decision::Allow`] into a 404. No answer then tells a hidden repo from a missing one.
///
/// ```
/// use hub_policy::{Claims, Decision, PageKind, Visibility, decide};
///
/// let bob = Claims::new("bob");
/// assert_eq!(decide(Visibility::Public, Some(&bob), "alice", PageKind::Blob), Decision::Allow);
/// assert_eq!(decide(Visibility::Private, Some(&bob), "alice", PageKind::Blob), Decision::NotFound);
/// assert_eq!(decide(Visibility::Private, None, "alice", PageKind::Settings), Decision::Unauthorized);
/// ```
#[must_use]
pub fn decide(visibility: Visibility, claims: Option<&Claims>, owner: &str, page_kind: PageKind) -> Decision {
    let class = page_kind.class();
    let Some(claims) = claims else { return by_standing(class, visibility, Standing::Anonymous) };
    let standing = match claims.standing(owner) {
        Standing::Reader if class == Class::Report && claims.is_reporter => Standing::Writer,
        standing => standing,
    };
    let decision = by_standing(class, visibility, standing);
    // Only an allow is changed, so no refusal tells an archived repo from any other.
    let only_reads = matches!(class, Class::Read | Class::GitFetch);
    let is_frozen = claims.is_archived && !only_reads && class != Class::OwnerOnly;
    let is_beyond_job = claims.is_job && !only_reads && page_kind != PageKind::Publish;
    let is_beyond_containment = claims.is_held_back() && !only_reads;
    if decision.is_allowed() && (is_frozen || is_beyond_job || is_beyond_containment) {
        return Decision::Forbidden;
    }
    decision
}

fn by_standing(class: Class, visibility: Visibility, standing: Standing) -> Decision {
    use Decision::{Allow, Forbidden, NotFound, Unauthorized};
    use Standing::{Anonymous, Onlooker, Owner, Reader, Stranger, Writer};
    use Visibility::{Private, Public};

    match (class, visibility, standing) {
        (_, _, Owner) => Allow,

        // These answers ignore visibility, so they cannot reveal it.
        (Class::OwnerOnly, _, Anonymous) => Unauthorized,
        (Class::OwnerOnly, _, Onlooker | Stranger | Reader | Writer) => Forbidden,

        // Git sends credentials only after a 401.
        (Class::GitFetch | Class::GitPush | Class::GitPropose, Private, Anonymous) => Unauthorized,
        (_, Private, Anonymous | Onlooker | Stranger) => NotFound,

        // From here on, the caller may know that the repo exists.
        (Class::Read | Class::GitFetch, _, _) => Allow,
        (
            Class::TakePart | Class::Write | Class::Report | Class::GitPush | Class::GitPropose,
            Public,
            Anonymous,
        ) => Unauthorized,
        (Class::TakePart | Class::GitPropose, _, Stranger | Reader | Writer)
        | (Class::Write | Class::Report | Class::GitPush, _, Writer) => Allow,
        (Class::TakePart | Class::GitPropose, _, Onlooker)
        | (Class::Write | Class::Report | Class::GitPush, _, Onlooker | Stranger | Reader) => Forbidden,
    }
}
