-- For the events that are pushes, reviews or comments on lines. A comment on a range begins at `start_line`.
CREATE TABLE review_details (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    position INTEGER NOT NULL,
    revision INTEGER,
    start_line INTEGER,
    resolved_by TEXT REFERENCES identities (id),
    is_dismissed BOOLEAN NOT NULL DEFAULT FALSE,
    PRIMARY KEY (repo_id, number, position)
);
INSERT INTO review_details (repo_id, number, position, revision)
SELECT repo_id, number, position, CASE WHEN commit_id = head_id THEN 1 END
FROM events JOIN proposals USING (repo_id, number)
WHERE kind IN ('approved', 'changes_requested') OR path IS NOT NULL;

ALTER TABLE proposals ADD COLUMN is_draft BOOLEAN NOT NULL DEFAULT FALSE;

CREATE TABLE revisions (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    revision INTEGER NOT NULL,
    kind TEXT NOT NULL,
    head_id TEXT NOT NULL,
    base_id TEXT NOT NULL,
    pusher_id TEXT NOT NULL REFERENCES identities (id),
    pushed_at BIGINT NOT NULL,
    PRIMARY KEY (repo_id, number, revision)
);
CREATE INDEX revisions_by_head ON revisions (repo_id, head_id);
CREATE INDEX proposals_by_merge ON proposals (repo_id, merge_id);
-- The earlier heads of an existing proposal may have been pruned, so its present one is its first revision.
INSERT INTO revisions (repo_id, number, revision, kind, head_id, base_id, pusher_id, pushed_at)
SELECT repo_id, number, 1, 'opened', head_id, base_id, author_id, created_at
FROM proposals JOIN threads USING (repo_id, number);

-- Whoever has pushed to a proposal, or first pushed a commit that a force-push has since replaced.
CREATE TABLE proposal_pushers (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    PRIMARY KEY (repo_id, number, identity_id)
);
INSERT INTO proposal_pushers (repo_id, number, identity_id)
SELECT DISTINCT repo_id, number, actor_id FROM events WHERE kind = 'pushed';

-- Each author has a run of ids of their own, so that an id tells nothing of anyone else's comments.
CREATE TABLE pending_comments (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    author_id TEXT NOT NULL REFERENCES identities (id),
    id INTEGER NOT NULL,
    created_at BIGINT NOT NULL,
    revision INTEGER NOT NULL,
    commit_id TEXT NOT NULL,
    path BYTEA NOT NULL,
    side TEXT NOT NULL,
    start_line INTEGER,
    line INTEGER NOT NULL,
    excerpt TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (repo_id, number, author_id, id)
);

-- `file_key` is a digest of a file's names and of both its contents.
CREATE TABLE viewed_files (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    file_key TEXT NOT NULL,
    PRIMARY KEY (repo_id, number, identity_id, file_key)
);

-- `reviewer_id` is an identity's or a team's. A request that has ended keeps its row, so that CODEOWNERS asks once.
CREATE TABLE review_requests (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    reviewer_id TEXT NOT NULL,
    is_open BOOLEAN NOT NULL,
    PRIMARY KEY (repo_id, number, reviewer_id)
);
CREATE INDEX review_requests_by_reviewer ON review_requests (repo_id, reviewer_id);

ALTER TABLE protected_branches ADD COLUMN required_approvals INTEGER NOT NULL DEFAULT 0;
UPDATE protected_branches SET required_approvals = 1 WHERE requires_approval;
ALTER TABLE protected_branches DROP COLUMN requires_approval;
ALTER TABLE protected_branches ADD COLUMN requires_resolved_threads BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE protected_branches ADD COLUMN requires_independent_approval BOOLEAN NOT NULL DEFAULT FALSE;

-- A label that is declared stays when no thread has it.
ALTER TABLE labels ADD COLUMN color TEXT;
ALTER TABLE labels ADD COLUMN description TEXT NOT NULL DEFAULT '';
ALTER TABLE labels ADD COLUMN is_declared BOOLEAN NOT NULL DEFAULT FALSE;

CREATE TABLE milestones (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    title TEXT NOT NULL,
    folded_title TEXT NOT NULL,
    description TEXT NOT NULL,
    due_on TEXT,
    is_closed BOOLEAN NOT NULL,
    PRIMARY KEY (repo_id, number),
    UNIQUE (repo_id, folded_title)
);
ALTER TABLE threads ADD COLUMN milestone INTEGER;
ALTER TABLE threads ADD COLUMN is_locked BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX threads_by_milestone ON threads (repo_id, milestone, number) WHERE milestone IS NOT NULL;

-- Here and below, `position` is a comment's, or 0 for the thread's own text.
CREATE TABLE reactions (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    position INTEGER NOT NULL,
    kind TEXT NOT NULL,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    PRIMARY KEY (repo_id, number, position, kind, identity_id)
);

-- The bytes are in `assets/ID` under the repo's folder.
CREATE TABLE attachments (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    uploader_id TEXT NOT NULL REFERENCES identities (id),
    name TEXT NOT NULL,
    size BIGINT NOT NULL,
    sha256 TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX attachments_by_uploader ON attachments (repo_id, uploader_id);

-- The texts in which its uploader has posted an attachment.
CREATE TABLE attachment_uses (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    position INTEGER NOT NULL,
    attachment_id TEXT NOT NULL REFERENCES attachments (id) ON DELETE CASCADE,
    PRIMARY KEY (repo_id, number, position, attachment_id)
);
CREATE INDEX attachment_uses_by_attachment ON attachment_uses (attachment_id);
