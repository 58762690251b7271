use core::marker::PhantomData;

use crate::class::Access;
use crate::{Claims, Decision, Denial, PageKind, Visibility, decide};

/// Evidence that [`decide`] allowed a kind of class `A`.
///
/// A function that takes a permit cannot be called without asking the policy first. A permit does not name
/// its repo: wrap the two together, in a type with private fields, where you look the repo up.
///
/// ```
/// use hub_policy::{Claims, Denial, PageKind, Permit, Visibility, class::OwnerOnly};
///
/// let ask = |who| {
///     Permit::<OwnerOnly>::request(Visibility::Public, Some(&Claims::new(who)), "alice", PageKind::Settings)
/// };
/// assert!(ask("alice").is_ok());
/// assert_eq!(ask("bob").unwrap_err(), Denial::Forbidden);
/// ```
#[derive(Debug)]
pub struct Permit<A: Access> {
    kind: PageKind,
    class: PhantomData<A>,
}

impl<A: Access> Permit<A> {
    /// Asks [`decide`], and returns a permit only for an `Allow`.
    ///
    /// # Errors
    ///
    /// The refusal. A `page_kind` that is not of class `A` is always [`Denial::NotFound`]: being allowed to
    /// read must never yield a permit to write.
    pub fn request(
        visibility: Visibility,
        claims: Option<&Claims>,
        owner: &str,
        page_kind: PageKind,
    ) -> Result<Self, Denial> {
        if page_kind.class() != A::CLASS {
            return Err(Denial::NotFound);
        }
        match decide(visibility, claims, owner, page_kind) {
            Decision::Allow => Ok(Self { kind: page_kind, class: PhantomData }),
            Decision::NotFound => Err(Denial::NotFound),
            Decision::Unauthorized => Err(Denial::Unauthorized),
            Decision::Forbidden => Err(Denial::Forbidden),
        }
    }

    /// The kind that was allowed.
    #[must_use]
    pub fn kind(&self) -> PageKind {
        self.kind
    }
}
