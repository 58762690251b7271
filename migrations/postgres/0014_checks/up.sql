-- What outside CI has said of a commit. Each reporter has a row of its own, so none can overwrite another's.
CREATE TABLE checks (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    commit_id TEXT NOT NULL,
    reporter_id TEXT NOT NULL REFERENCES identities (id),
    name TEXT NOT NULL,
    state TEXT NOT NULL,
    url TEXT,
    summary TEXT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (repo_id, commit_id, reporter_id, name)
);

-- `reporter_id` is empty for one of the repo's own jobs.
CREATE TABLE required_checks (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    reporter_id TEXT NOT NULL,
    pattern TEXT NOT NULL,
    name TEXT NOT NULL,
    PRIMARY KEY (repo_id, reporter_id, pattern, name)
);
ALTER TABLE protected_branches ADD COLUMN requires_queue BOOLEAN NOT NULL DEFAULT FALSE;

-- A runner also has a row in `agents`, with no repo in its scope, so that it ends as an agent does. It serves either
-- one repo or an organisation.
CREATE TABLE runners (
    identity_id TEXT NOT NULL PRIMARY KEY REFERENCES identities (id),
    repo_id TEXT REFERENCES repos (id) ON DELETE CASCADE,
    org_id TEXT REFERENCES identities (id) ON DELETE CASCADE,
    labels TEXT NOT NULL,
    seen_at BIGINT
);

CREATE TABLE secrets (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    value TEXT NOT NULL,
    updated_at BIGINT NOT NULL,
    PRIMARY KEY (repo_id, name)
);

-- `ref_name` is the branch or tag that was pushed, or the branch that `proposal` is for. `base_id` is what paths were
-- compared with, and `sequence` is the event of a push.
CREATE TABLE runs (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    cause TEXT NOT NULL,
    ref_name BYTEA NOT NULL,
    proposal INTEGER NOT NULL,
    commit_id TEXT NOT NULL,
    base_id TEXT,
    sequence BIGINT NOT NULL,
    actor_id TEXT NOT NULL REFERENCES identities (id),
    is_protected BOOLEAN NOT NULL,
    awaits_approval BOOLEAN NOT NULL,
    approver_id TEXT REFERENCES identities (id),
    is_replaced BOOLEAN NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (repo_id, number)
);
CREATE INDEX runs_by_commit ON runs (repo_id, commit_id);
CREATE INDEX runs_by_subject ON runs (repo_id, proposal, cause, ref_name, number);

-- `script` is JSON. `due_at` is when the hub next has to look at a job: when its lease lapses, or when it has waited
-- too long for a runner.
CREATE TABLE run_jobs (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    run INTEGER NOT NULL,
    position INTEGER NOT NULL,
    name TEXT NOT NULL,
    needs TEXT NOT NULL,
    labels TEXT NOT NULL,
    state TEXT NOT NULL,
    summary TEXT NOT NULL,
    attempt INTEGER NOT NULL,
    losses INTEGER NOT NULL,
    due_at BIGINT,
    updated_at BIGINT NOT NULL,
    script TEXT NOT NULL,
    UNIQUE (repo_id, run, position)
);
CREATE INDEX run_jobs_by_due_time ON run_jobs (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX run_jobs_by_state ON run_jobs (state);

-- The latest attempt at a job. While the job runs, `public_key` is its identity.
CREATE TABLE leases (
    id TEXT NOT NULL PRIMARY KEY,
    job_id TEXT NOT NULL UNIQUE REFERENCES run_jobs (id) ON DELETE CASCADE,
    runner_id TEXT NOT NULL REFERENCES identities (id),
    public_key TEXT NOT NULL,
    may_publish BOOLEAN NOT NULL,
    started_at BIGINT NOT NULL,
    deadline BIGINT NOT NULL,
    log_parts INTEGER NOT NULL,
    log_bytes BIGINT NOT NULL
);

-- `end_offset` counts the bytes of the log up to the end of this part.
CREATE TABLE job_logs (
    job_id TEXT NOT NULL REFERENCES run_jobs (id) ON DELETE CASCADE,
    part INTEGER NOT NULL,
    end_offset BIGINT NOT NULL,
    created_at BIGINT NOT NULL,
    text TEXT NOT NULL,
    PRIMARY KEY (job_id, part)
);
CREATE INDEX job_logs_by_age ON job_logs (created_at);

-- `position` is null until a proposal is ready. `commit_id` is what would land, made on top of `base_id`. `message`
-- and `closes` are as they were when `key_id` asked for the merge.
CREATE TABLE queue_entries (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    number INTEGER NOT NULL,
    to_branch BYTEA NOT NULL,
    head_id TEXT NOT NULL,
    method TEXT NOT NULL,
    message TEXT,
    closes TEXT NOT NULL,
    deletes_branch BOOLEAN NOT NULL,
    actor_id TEXT NOT NULL REFERENCES identities (id),
    key_id TEXT NOT NULL,
    queued_at BIGINT NOT NULL,
    position BIGINT,
    base_id TEXT,
    commit_id TEXT,
    built_at BIGINT,
    PRIMARY KEY (repo_id, number)
);
