CREATE TABLE grants (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    role TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (repo_id, identity_id)
);

CREATE TABLE protected_branches (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    pattern TEXT NOT NULL,
    PRIMARY KEY (repo_id, pattern)
);

-- An identity with a row here is an agent for ever. Revoking one sets `expires_at` to 0.
-- Handles never change, so the operator's is repeated here to spare every request a second join.
CREATE TABLE agents (
    identity_id TEXT NOT NULL PRIMARY KEY REFERENCES identities (id),
    operator_id TEXT NOT NULL REFERENCES identities (id),
    operator_handle TEXT NOT NULL,
    operator_key_id TEXT NOT NULL REFERENCES keys (id),
    role TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX agents_by_operator ON agents (operator_id, expires_at);

CREATE TABLE agent_repos (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    agent_id TEXT NOT NULL REFERENCES identities (id),
    PRIMARY KEY (repo_id, agent_id)
);
CREATE INDEX agent_repos_by_agent ON agent_repos (agent_id);

-- Who pushed what, as the hub verified it.
CREATE TABLE pushes (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    commit_count INTEGER NOT NULL,
    pushed_at BIGINT NOT NULL
);
CREATE INDEX pushes_by_time ON pushes (repo_id, pushed_at);

CREATE TABLE ref_updates (
    push_id TEXT NOT NULL REFERENCES pushes (id) ON DELETE CASCADE,
    name BYTEA NOT NULL,
    old_id TEXT,
    new_id TEXT,
    PRIMARY KEY (push_id, name)
);

-- A commit belongs to the first push that brought it. `position` orders those of one push, newest first.
CREATE TABLE pushed_commits (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    commit_id TEXT NOT NULL,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    pushed_at BIGINT NOT NULL,
    position INTEGER NOT NULL,
    PRIMARY KEY (repo_id, commit_id)
);
CREATE INDEX pushed_commits_by_identity ON pushed_commits (repo_id, identity_id, pushed_at DESC, position);

-- What commit trailers say, which nobody has verified. `identity_id` is who pushed the commit.
CREATE TABLE trailers (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    kind TEXT NOT NULL,
    value TEXT NOT NULL,
    commit_id TEXT NOT NULL,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    pushed_at BIGINT NOT NULL,
    PRIMARY KEY (repo_id, kind, value, commit_id)
);
