-- Ids are random, so none reveals how many rows there are. Times are Unix milliseconds.

CREATE TABLE identities (
    id TEXT NOT NULL PRIMARY KEY,
    handle TEXT NOT NULL,
    folded_handle TEXT NOT NULL UNIQUE,
    created_at BIGINT NOT NULL
);

-- A revoked key keeps its row, so that it can never be registered again.
CREATE TABLE keys (
    id TEXT NOT NULL PRIMARY KEY,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    public_key TEXT NOT NULL UNIQUE,
    label TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    revoked_at BIGINT
);
CREATE INDEX keys_by_identity ON keys (identity_id);

CREATE TABLE challenges (
    token TEXT NOT NULL PRIMARY KEY,
    fingerprint TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX challenges_by_expiry ON challenges (expires_at);

CREATE TABLE used_signatures (
    signature TEXT NOT NULL PRIMARY KEY,
    expires_at BIGINT NOT NULL
);
CREATE INDEX used_signatures_by_expiry ON used_signatures (expires_at);

CREATE TABLE login_links (
    token_hash TEXT NOT NULL PRIMARY KEY,
    key_id TEXT NOT NULL REFERENCES keys (id),
    expires_at BIGINT NOT NULL
);

CREATE TABLE browsers (
    id TEXT NOT NULL PRIMARY KEY,
    token_hash TEXT NOT NULL UNIQUE,
    key_id TEXT NOT NULL REFERENCES keys (id),
    user_agent TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX browsers_by_key ON browsers (key_id);

CREATE TABLE repos (
    id TEXT NOT NULL PRIMARY KEY,
    owner_id TEXT NOT NULL REFERENCES identities (id),
    name TEXT NOT NULL,
    folded_name TEXT NOT NULL,
    visibility TEXT NOT NULL,
    description TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    updated_at BIGINT NOT NULL,
    UNIQUE (owner_id, folded_name)
);
CREATE INDEX repos_by_update ON repos (updated_at, id);

-- `repo_id` has no foreign key: one kind of job removes the folder of a deleted repo.
CREATE TABLE jobs (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    attempts INTEGER NOT NULL,
    due_at BIGINT NOT NULL
);
CREATE INDEX jobs_by_due_time ON jobs (due_at);
