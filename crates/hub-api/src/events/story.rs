//! An event in a thread, with the rows that it names, and told in words for mail and chat.

use hub_http::store::{self, EventKind, OPENING, ThreadAction, ThreadEvent};
use hub_http::{Href, Result};

use crate::Readable;
use crate::threads::{self, timeline};

pub(crate) struct Story<'a> {
    pub(crate) event: &'a ThreadEvent,
    pub(crate) thread: store::Thread,
    /// `None` for the thread's own text.
    pub(crate) entry: Option<store::Event>,
    pub(crate) href: Href,
}

impl<'a> Story<'a> {
    pub(crate) fn load(repo: &Readable, event: &'a ThreadEvent) -> Result<Self> {
        let &ThreadEvent { kind, number, position, .. } = event;
        let thread = repo.thread(kind, number)?;
        if position == OPENING {
            return Ok(Self { event, thread, entry: None, href: threads::href(repo, kind, number) });
        }
        let entry = Some(repo.event(&thread, position)?);
        Ok(Self { event, thread, entry, href: timeline::href_of(repo, kind, number, position)? })
    }

    /// Whether it is about a comment that has been deleted since.
    pub(crate) fn is_withdrawn(&self) -> bool {
        self.event.action != ThreadAction::Erased
            && self.entry.as_ref().is_some_and(|entry| entry.kind == EventKind::Deleted)
    }

    /// What was written, as it stands now.
    pub(crate) fn text(&self, repo: &Readable) -> Result<String> {
        match &self.entry {
            Some(entry) => Ok(entry.body.clone()),
            None => Ok(repo.thread_body(&self.thread)?),
        }
    }

    /// A label, a handle or a title, by the entry's kind.
    pub(crate) fn detail(&self) -> &str {
        self.entry.as_ref().map_or("", |entry| &entry.detail)
    }

    /// What its actor did, as in "commented on issue #7".
    pub(crate) fn deed(&self) -> String {
        use EventKind::*;
        let it = format!("{} #{}", self.thread.kind.as_str(), self.thread.number);
        let detail = self.detail();
        // Someone outside an organisation is not told a team's name.
        let reviewer = if detail.is_empty() { "a team" } else { detail };
        let kind = match self.event.action {
            ThreadAction::Opened => return format!("opened {it}"),
            ThreadAction::Edited if self.entry.is_none() => return format!("edited {it}"),
            ThreadAction::Edited => return format!("edited a comment on {it}"),
            ThreadAction::Erased => Deleted,
            ThreadAction::Added(kind) => kind,
        };
        match kind {
            Comment => match self.entry.as_ref().and_then(|entry| entry.anchor.as_ref()) {
                Some(anchor) => {
                    // A file's name can have line breaks, and what followed one would pass for the hub's words.
                    let path = anchor.path.to_string().replace(char::is_control, "\u{fffd}");
                    format!("commented on {path:.200}:{} in {it}", anchor.line)
                }
                None => format!("commented on {it}"),
            },
            Deleted => format!("deleted a comment on {it}"),
            Approved | Closed | Reopened | Merged | Renamed | Locked | Unlocked => {
                format!("{} {it}", kind.as_str())
            }
            ChangesRequested => format!("requested changes to {it}"),
            Retargeted => format!("changed the branch of {it}"),
            Labeled => format!("added the label {detail} to {it}"),
            Unlabeled => format!("removed the label {detail} from {it}"),
            Assigned => format!("assigned {detail} to {it}"),
            Unassigned => format!("unassigned {detail} from {it}"),
            Pushed => format!("pushed to {it}"),
            Mentioned => format!("mentioned {it} in #{detail}"),
            Dismissed => format!("dismissed the review by {detail} of {it}"),
            ReviewRequested => format!("asked {reviewer} to review {it}"),
            ReviewRequestRemoved => format!("no longer asks {reviewer} to review {it}"),
            MarkedDraft => format!("made {it} a draft"),
            MarkedReady => format!("marked {it} as ready for review"),
            Milestoned => format!("added {it} to the milestone {detail}"),
            Demilestoned => format!("removed {it} from its milestone"),
            Queued => format!("queued {it} to be merged when it is ready"),
            Dequeued if detail.is_empty() => format!("took {it} out of the merge queue"),
            // The reason names files and checks, and what followed a line break would pass for the hub's words.
            Dequeued => format!("had {it} leave the merge queue. {}", detail.replace(char::is_control, " ")),
        }
    }
}
