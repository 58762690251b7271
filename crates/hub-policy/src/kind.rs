use crate::Class;

/// Declares each kind once, so that none can be left out of `ALL` or given no class.
macro_rules! page_kinds {
    ($($class:ident { $($(#[$doc:meta])* $kind:ident,)+ })+) => {
        /// A family of pages of a repo, or an action on one.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(
            feature = "serde",
            derive(serde::Serialize, serde::Deserialize),
            serde(rename_all = "snake_case")
        )]
        #[non_exhaustive]
        pub enum PageKind {
            $($($(#[$doc])* $kind,)+)+
        }

        impl PageKind {
            /// Every kind.
            pub const ALL: &'static [Self] = &[$($(Self::$kind,)+)+];

            /// The class whose rule decides this kind.
            #[must_use]
            pub const fn class(self) -> Class {
                match self {
                    $($(Self::$kind)|+ => Class::$class,)+
                }
            }
        }
    };
}

page_kinds! {
    Read {
        /// A repo's home page, and its entry in any listing.
        Repo,
        /// History, diffs, comparisons, branches and tags.
        Commits,
        /// Folders and archives.
        Tree,
        /// A file's source or raw bytes.
        Blob,
        /// The commit behind each line of a file.
        Blame,
        /// A file rendered by its type.
        View,
        /// Issues and their comments.
        Issues,
        /// Proposals and their reviews.
        Proposals,
        /// Published releases and their assets.
        Releases,
        /// Figures derived from the code and its history.
        Intel,
        /// Definitions and references.
        Symbols,
        /// Who worked in the repo.
        Agents,
        /// Shared snippets.
        Mists,
    }
    TakePart {
        /// Opening an issue.
        OpenIssue,
        /// Commenting or reviewing.
        Comment,
        /// Opening a proposal.
        Propose,
    }
    Write {
        /// Merging a proposal.
        Merge,
        /// Creating or changing a release or a snippet, and seeing a draft release.
        Publish,
        /// Labelling, assigning, closing or reopening what others opened.
        Triage,
    }
    OwnerOnly {
        /// Recorded periods of work.
        Sessions,
        /// Reading or changing settings, and deleting the repo.
        Settings,
    }
    GitFetch {
        /// `git clone` and `git fetch`.
        Fetch,
    }
    GitPush {
        /// `git push`.
        Push,
    }
    GitPropose {
        /// `git push` to `refs/for/…`, which opens or updates a proposal.
        PushProposal,
    }
    TakePart {
        /// Choosing what to be told of: watching a repo, or following or muting one of its threads.
        Watch,
    }
    Read {
        /// Checks on commits, runs of jobs with their logs, and the merge queue.
        Checks,
    }
    Report {
        /// Reporting a check on a commit.
        ReportCheck,
    }
    Write {
        /// Letting a proposal's jobs start, cancelling jobs, and running them again.
        RunJobs,
    }
}
