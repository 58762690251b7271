//! The classes of access, as values and as types for [`Permit`](crate::Permit).

macro_rules! classes {
    ($($(#[$doc:meta])* $class:ident,)+) => {
        /// A group of [`PageKind`](crate::PageKind)s that share one rule.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(
            feature = "serde",
            derive(serde::Serialize, serde::Deserialize),
            serde(rename_all = "snake_case")
        )]
        #[non_exhaustive]
        pub enum Class {
            $($(#[$doc])* $class,)+
        }

        $(
            $(#[$doc])*
            #[derive(Debug)]
            pub enum $class {}

            impl sealed::Sealed for $class {}

            impl Access for $class {
                const CLASS: Class = Class::$class;
            }
        )+
    };
}

classes! {
    /// Looking at a repo.
    Read,
    /// Adding to the conversation: issues, comments, proposals.
    TakePart,
    /// Changing a repo other than by a push.
    Write,
    /// What only the owner may see or do, whatever the visibility.
    OwnerOnly,
    /// Fetching with git.
    GitFetch,
    /// Pushing with git.
    GitPush,
    /// Offering commits with git, without moving any branch or tag.
    GitPropose,
    /// Saying how a commit has fared in a test.
    Report,
}

/// A type that stands for one [`Class`]. It cannot be implemented outside this crate.
pub trait Access: sealed::Sealed + Send + Sync + 'static {
    /// The class that the type stands for.
    const CLASS: Class;
}

mod sealed {
    pub trait Sealed {}
}
