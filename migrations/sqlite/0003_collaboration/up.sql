ALTER TABLE protected_branches ADD COLUMN requires_approval BOOLEAN NOT NULL DEFAULT FALSE;

-- Issues and proposals share one run of numbers in each repo, so that `#12` names one thing.
CREATE TABLE threads (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    author_id TEXT NOT NULL REFERENCES identities (id),
    comment_count INTEGER NOT NULL,
    comment_bytes BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    edited_at BIGINT,
    title TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (repo_id, number)
);
CREATE INDEX threads_by_state ON threads (repo_id, kind, state, number);
CREATE INDEX threads_by_kind ON threads (repo_id, kind, number);

-- Every page of a repo shows these, and counting would take longer as the repo grows.
CREATE TABLE thread_counts (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    total INTEGER NOT NULL,
    PRIMARY KEY (repo_id, kind, state)
);

CREATE TABLE thread_labels (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (repo_id, number, name)
);

-- The labels in use, each in the spelling that it was first given.
CREATE TABLE labels (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    folded_name TEXT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (repo_id, folded_name)
);

CREATE TABLE thread_assignees (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    PRIMARY KEY (repo_id, number, identity_id)
);

-- The search index: the words of each thread, and its labels, assignees and author. Terms compare by bytes.
CREATE TABLE thread_terms (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    term TEXT NOT NULL,
    number INTEGER NOT NULL,
    PRIMARY KEY (repo_id, term, number)
) WITHOUT ROWID;
CREATE INDEX thread_terms_by_thread ON thread_terms (repo_id, number, term);

-- A thread's timeline. A deleted comment keeps its row, without its text, so that no position is used twice.
CREATE TABLE events (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    position INTEGER NOT NULL,
    kind TEXT NOT NULL,
    actor_id TEXT NOT NULL REFERENCES identities (id),
    by_writer BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL,
    edited_at BIGINT,
    commit_id TEXT,
    reply_to INTEGER,
    path BLOB,
    side TEXT,
    line INTEGER,
    detail TEXT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (repo_id, number, position)
);

-- `source` is a branch, or with `is_topic` the end of a push to `refs/for/`. `base_id` is an ancestor of
-- `head_id`, which `refs/proposals/NUMBER/head` keeps from being pruned.
CREATE TABLE proposals (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    to_branch BLOB NOT NULL,
    source BLOB NOT NULL,
    is_topic BOOLEAN NOT NULL,
    head_id TEXT NOT NULL,
    base_id TEXT NOT NULL,
    merge_id TEXT,
    PRIMARY KEY (repo_id, number)
);

-- `target_id` is the commit to tag on publishing: making a draft's tag sooner would reveal the draft.
CREATE TABLE releases (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    tag BLOB NOT NULL,
    target_id TEXT,
    author_id TEXT NOT NULL REFERENCES identities (id),
    is_draft BOOLEAN NOT NULL,
    is_prerelease BOOLEAN NOT NULL,
    released_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    title TEXT NOT NULL,
    body TEXT NOT NULL,
    UNIQUE (repo_id, tag)
);
CREATE INDEX releases_by_time ON releases (repo_id, released_at);

-- The bytes are in `assets/ID` under the repo's folder.
CREATE TABLE assets (
    id TEXT NOT NULL PRIMARY KEY,
    release_id TEXT NOT NULL REFERENCES releases (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    size BIGINT NOT NULL,
    sha256 TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    UNIQUE (release_id, name)
);

CREATE TABLE mists (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    author_id TEXT NOT NULL REFERENCES identities (id),
    visibility TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    filename TEXT NOT NULL,
    content TEXT NOT NULL
);
CREATE INDEX mists_by_time ON mists (repo_id, created_at);

CREATE TABLE sessions (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    started_at BIGINT NOT NULL,
    ended_at BIGINT,
    intent TEXT NOT NULL,
    notes TEXT NOT NULL
);
CREATE INDEX sessions_by_time ON sessions (repo_id, started_at);

CREATE TABLE session_participants (
    session_id TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    PRIMARY KEY (session_id, identity_id)
);
