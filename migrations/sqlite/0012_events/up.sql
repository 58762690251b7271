-- What has happened in a repo, numbered from 1 in the order of the commits that wrote it. `number` and `position` name
-- a thread and its entry, and `row_id` a push or a release. `head_id` is a proposal's head at the time, and `tag`
-- outlasts its release.
CREATE TABLE repo_events (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    sequence BIGINT NOT NULL,
    kind TEXT NOT NULL,
    action TEXT NOT NULL,
    actor_id TEXT NOT NULL REFERENCES identities (id),
    created_at BIGINT NOT NULL,
    number INTEGER,
    position INTEGER,
    head_id TEXT,
    row_id TEXT,
    tag BLOB,
    PRIMARY KEY (repo_id, sequence)
);

-- The last event that has reached the inboxes and the queues for mail and webhooks.
ALTER TABLE repos ADD COLUMN dispatched_sequence BIGINT NOT NULL DEFAULT 0;
ALTER TABLE repos ADD COLUMN mails_only_links BOOLEAN NOT NULL DEFAULT FALSE;

-- Whom a text has ever named, with the event in which it first did.
CREATE TABLE mentions (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    position INTEGER NOT NULL,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    sequence BIGINT NOT NULL,
    PRIMARY KEY (repo_id, number, position, identity_id)
);

CREATE TABLE watches (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    level TEXT NOT NULL,
    PRIMARY KEY (repo_id, identity_id)
);

CREATE TABLE subscriptions (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    is_muted BOOLEAN NOT NULL,
    PRIMARY KEY (repo_id, number, identity_id)
);
INSERT INTO subscriptions (repo_id, number, identity_id, is_muted)
SELECT repo_id, number, author_id, FALSE FROM threads
UNION SELECT repo_id, number, identity_id, FALSE FROM thread_assignees
UNION SELECT repo_id, number, actor_id, FALSE FROM events WHERE kind IN ('comment', 'approved', 'changes_requested')
UNION SELECT repo_id, number, reviewer_id, FALSE FROM review_requests WHERE reviewer_id IN (SELECT id FROM identities);

-- One row for each thread or release. `number` is 0 for a release, and `release_id` is empty for a thread. `position`
-- is the time of its latest news in microseconds, and only ever grows.
CREATE TABLE notifications (
    id TEXT NOT NULL PRIMARY KEY,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    release_id TEXT NOT NULL,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    agent_id TEXT,
    actor_id TEXT NOT NULL,
    sequence BIGINT NOT NULL,
    position BIGINT NOT NULL,
    UNIQUE (repo_id, number, release_id, identity_id)
);
-- The last two columns let a filter that finds little pass over rows without reading them.
CREATE INDEX notifications_by_state ON notifications (identity_id, state, position, reason, repo_id);
ALTER TABLE hub ADD COLUMN inbox_position BIGINT NOT NULL DEFAULT 0;

-- By repo, so that the policy can be asked about each.
CREATE TABLE unread_counts (
    identity_id TEXT NOT NULL REFERENCES identities (id),
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    unread BIGINT NOT NULL,
    PRIMARY KEY (identity_id, repo_id)
);

CREATE INDEX thread_assignees_by_identity ON thread_assignees (identity_id);
CREATE INDEX review_requests_by_reviewer_alone ON review_requests (reviewer_id, is_open);

-- `address` is confirmed, and `pending_address` waits for its token. `requests` counts confirmations since
-- `requests_since`.
CREATE TABLE mail_settings (
    identity_id TEXT NOT NULL PRIMARY KEY REFERENCES identities (id),
    address TEXT,
    folded_address TEXT UNIQUE,
    pending_address TEXT,
    token_hash TEXT,
    requested_at BIGINT NOT NULL,
    requests INTEGER NOT NULL,
    requests_since BIGINT NOT NULL,
    level TEXT NOT NULL,
    claims_commits BOOLEAN NOT NULL,
    unsubscribe_token TEXT NOT NULL UNIQUE
);

-- Mail that has yet to go. One without a notification confirms an address. One with tells of that thread's events from
-- `first_sequence` to `last_sequence`.
CREATE TABLE mails (
    id TEXT NOT NULL PRIMARY KEY,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    notification_id TEXT REFERENCES notifications (id) ON DELETE CASCADE,
    first_sequence BIGINT NOT NULL,
    last_sequence BIGINT NOT NULL,
    reason TEXT NOT NULL,
    agent_id TEXT,
    attempts INTEGER NOT NULL,
    has_failed BOOLEAN NOT NULL,
    due_at BIGINT NOT NULL
);
CREATE INDEX mails_by_due_time ON mails (due_at);
CREATE INDEX mails_by_person ON mails (identity_id, due_at);
CREATE INDEX mails_by_notification ON mails (notification_id);

-- `maker_id` is the owner who last saved it, and with whose rights it sends.
CREATE TABLE webhooks (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    maker_id TEXT NOT NULL REFERENCES identities (id),
    url TEXT NOT NULL,
    secret TEXT NOT NULL,
    format TEXT NOT NULL,
    events TEXT NOT NULL,
    is_active BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX webhooks_by_repo ON webhooks (repo_id);

-- The queue and the log. `due_at` is null once a delivery has ended. A redelivery keeps the `message_id`. `part` says
-- which ref of a push, and a ping has the `sequence` 0.
CREATE TABLE deliveries (
    id TEXT NOT NULL PRIMARY KEY,
    webhook_id TEXT NOT NULL REFERENCES webhooks (id) ON DELETE CASCADE,
    message_id TEXT NOT NULL,
    event TEXT NOT NULL,
    sequence BIGINT NOT NULL,
    part INTEGER NOT NULL,
    state TEXT NOT NULL,
    attempts INTEGER NOT NULL,
    created_at BIGINT NOT NULL,
    due_at BIGINT,
    attempted_at BIGINT,
    status INTEGER,
    detail TEXT NOT NULL
);
CREATE INDEX deliveries_by_webhook ON deliveries (webhook_id, created_at, sequence, part);
CREATE INDEX deliveries_by_due_time ON deliveries (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX deliveries_in_turn ON deliveries (webhook_id, due_at, sequence, part) WHERE due_at IS NOT NULL;
