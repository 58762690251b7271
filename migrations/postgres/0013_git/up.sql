-- A key that is only pasted is kept here, where several accounts can name it. Its `public_key` is then its own id.
ALTER TABLE keys ADD COLUMN pasted_key TEXT;
CREATE INDEX keys_by_pasted_key ON keys (pasted_key);
UPDATE keys
SET pasted_key = public_key, public_key = id
WHERE NOT is_proven AND identity_id NOT IN (SELECT identity_id FROM agents);

-- For the key of an agent that ran out its time, and whose handle has been used again since.
ALTER TABLE keys ADD COLUMN expired_at BIGINT;
ALTER TABLE keys ADD COLUMN operator_key_id TEXT;

ALTER TABLE protected_branches ADD COLUMN requires_signatures BOOLEAN NOT NULL DEFAULT FALSE;

-- `id` names the file among the repo's assets. `reader_id` is the person whose allowance it counts against, if its
-- uploader could not push.
CREATE TABLE lfs_objects (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    oid TEXT NOT NULL,
    size BIGINT NOT NULL,
    uploader_id TEXT NOT NULL REFERENCES identities (id),
    reader_id TEXT REFERENCES identities (id),
    created_at BIGINT NOT NULL,
    UNIQUE (repo_id, oid)
);
CREATE INDEX lfs_objects_by_reader ON lfs_objects (repo_id, reader_id);

CREATE TABLE lfs_locks (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    path TEXT NOT NULL,
    holder_id TEXT NOT NULL REFERENCES identities (id),
    created_at BIGINT NOT NULL,
    UNIQUE (repo_id, path)
);

CREATE TABLE lfs_tokens (
    token_hash TEXT NOT NULL PRIMARY KEY,
    key_id TEXT NOT NULL REFERENCES keys (id) ON DELETE CASCADE,
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    expires_at BIGINT NOT NULL
);
