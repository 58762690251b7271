//! Asking for reviews from those whom `CODEOWNERS` names for the changed files.

use std::collections::BTreeSet;

use diesel::prelude::*;
use hub_code::CodeOwners;
use hub_git::model::{ByteSlice, EntryKind, ObjectId, Reader, Target};

use super::requests::{MAX_REVIEWERS, granted_teams, open_requests};
use super::{Reviewer, branch_tip};
use crate::authz::writer::RepoWriter;
use crate::db::Conn;
use crate::db::schema::{identities, repos, review_requests};
use crate::error::Result;
use crate::identities::{IdentityKind, Named};
use crate::repo::actors::{Actors, is_writer};
use crate::threads::{Number, Thread, ThreadKind};

/// The first that exists is read.
const PLACES: [&str; 4] = [".github/CODEOWNERS", ".gitea/CODEOWNERS", "CODEOWNERS", "docs/CODEOWNERS"];
const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_NAMES: usize = 500;

impl RepoWriter {
    /// It follows a change that has been made already, so a failure is only logged. It takes the repo's lock.
    pub(crate) fn request_code_owners(&self, number: Number) {
        if let Err(error) = self.try_requesting_code_owners(number) {
            tracing::warn!(%error, "cannot request reviews from code owners");
        }
    }

    fn try_requesting_code_owners(&self, number: Number) -> Result<()> {
        let thread = self.thread(ThreadKind::Proposal, number)?;
        let proposal = match thread.as_open_proposal() {
            Ok(proposal) if !proposal.is_draft => proposal,
            _ => return Ok(()),
        };
        let git = self.repository().reader()?;
        // The branch's own file counts, so that a proposal cannot choose who reviews it.
        let Some(tip) = branch_tip(&git, &proposal.to_branch)? else { return Ok(()) };
        let Some(owners) = read(&git, tip)? else { return Ok(()) };
        let changes = git.changes(Some(proposal.base), proposal.head)?;
        let sides = changes.files.iter().flat_map(|change| change.old.iter().chain(&change.new));
        let names: BTreeSet<&String> = sides.flat_map(|side| owners.of(&side.path.to_str_lossy())).collect();
        if names.is_empty() {
            return Ok(());
        }
        self.change(|conn| {
            names.into_iter().take(MAX_NAMES).try_for_each(|name| self.request_owner(conn, &thread, name))
        })
    }

    fn request_owner(&self, conn: &mut Conn, thread: &Thread, name: &str) -> Result<()> {
        let number = thread.number;
        let Some(reviewer) = self.owner_named(conn, name)? else { return Ok(()) };
        let earlier = review_requests::table.find((self.repo.as_str(), number, reviewer.id()));
        if reviewer.id() == thread.author.id.as_str()
            || earlier.count().get_result::<i64>(conn)? > 0
            || open_requests(conn, &self.repo, number)?.len() >= MAX_REVIEWERS
        {
            return Ok(());
        }
        match reviewer {
            Reviewer::Actor(_) => self.set_request(conn, number, &reviewer, true),
            // An entry in the timeline would tell whoever wrote the file that a team of this name exists.
            Reviewer::Team(_) => self.write_request(conn, number, reviewer.id(), true),
        }
    }

    /// A team that has a role here, or someone who can write.
    fn owner_named(&self, conn: &mut Conn, name: &str) -> Result<Option<Reviewer>> {
        if name.contains('/') {
            let repo = repos::table.inner_join(identities::table).filter(repos::id.eq(self.repo.as_str()));
            let owner: String = repo.select(identities::handle).first(conn)?;
            return Ok(granted_teams(conn, &self.repo, &owner)?
                .into_iter()
                .find(|team| team.is_called(name)));
        }
        let id = match Named::find(conn, name)? {
            Some(named) if named.kind != IdentityKind::Organisation => named.id.as_str().to_owned(),
            _ => return Ok(None),
        };
        let actor = Actors::load(conn, [&id])?.get(&id)?;
        Ok(is_writer(conn, &self.repo, &actor)?.then_some(Reviewer::Actor(actor)))
    }
}

fn read(git: &Reader, commit: ObjectId) -> Result<Option<CodeOwners>> {
    let root = git.root(Target::Commit(commit))?;
    for place in PLACES {
        if let Some((_, node)) = git.lookup_through_links(root, place.as_bytes())?
            && node.kind() == EntryKind::File
            && git.size(node.id)? <= MAX_FILE_BYTES
        {
            return Ok(hub_code::decode(&git.blob(node.id)?).map(|text| CodeOwners::parse(&text.content)));
        }
    }
    Ok(None)
}
