ALTER TABLE identities ADD COLUMN display_name TEXT NOT NULL DEFAULT '';
ALTER TABLE identities ADD COLUMN is_admin BOOLEAN NOT NULL DEFAULT FALSE;
-- Set on a person's agents too, which spares every request a second join.
ALTER TABLE identities ADD COLUMN suspended_at BIGINT;
-- Null stands for the hub's default.
ALTER TABLE identities ADD COLUMN quota_mib BIGINT;

ALTER TABLE repos ADD COLUMN is_archived BOOLEAN NOT NULL DEFAULT FALSE;

-- Sign-ins, links and agents end with the row of `keys` that made them, so a passkey has one too. Its `public_key`
-- names the credential's id.
ALTER TABLE keys ADD COLUMN kind TEXT NOT NULL DEFAULT 'ed25519';
CREATE TABLE passkeys (
    key_id TEXT NOT NULL PRIMARY KEY REFERENCES keys (id),
    cose_key BYTEA NOT NULL,
    counter BIGINT NOT NULL,
    last_used_at BIGINT
);

-- A link for another device ends when the browser that made it signs out.
ALTER TABLE login_links ADD COLUMN browser_id TEXT REFERENCES browsers (id) ON DELETE CASCADE;

CREATE TABLE org_members (
    org_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    role TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (org_id, identity_id)
);
CREATE INDEX org_members_by_identity ON org_members (identity_id);

CREATE TABLE teams (
    id TEXT NOT NULL PRIMARY KEY,
    org_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    name TEXT NOT NULL,
    folded_name TEXT NOT NULL,
    UNIQUE (org_id, folded_name)
);

CREATE TABLE team_members (
    team_id TEXT NOT NULL REFERENCES teams (id) ON DELETE CASCADE,
    identity_id TEXT NOT NULL REFERENCES identities (id),
    PRIMARY KEY (team_id, identity_id)
);
CREATE INDEX team_members_by_identity ON team_members (identity_id);

CREATE TABLE team_grants (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    team_id TEXT NOT NULL REFERENCES teams (id) ON DELETE CASCADE,
    role TEXT NOT NULL,
    PRIMARY KEY (repo_id, team_id)
);
CREATE INDEX team_grants_by_team ON team_grants (team_id);

-- A row is deleted when it is used. `key_id` is the key or passkey of the inviter's that made it.
CREATE TABLE invitations (
    id TEXT NOT NULL PRIMARY KEY,
    token_hash TEXT NOT NULL UNIQUE,
    key_id TEXT NOT NULL REFERENCES keys (id),
    repo_id TEXT REFERENCES repos (id) ON DELETE SET NULL,
    repo_role TEXT,
    org_id TEXT REFERENCES identities (id) ON DELETE SET NULL,
    org_role TEXT,
    team_id TEXT REFERENCES teams (id) ON DELETE CASCADE,
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX invitations_by_key ON invitations (key_id);
CREATE INDEX invitations_by_repo ON invitations (repo_id);
CREATE INDEX invitations_by_org ON invitations (org_id);

-- Offers that have not been accepted yet, one for each repo at most.
CREATE TABLE transfers (
    id TEXT NOT NULL PRIMARY KEY,
    repo_id TEXT NOT NULL UNIQUE REFERENCES repos (id) ON DELETE CASCADE,
    key_id TEXT NOT NULL REFERENCES keys (id),
    recipient_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    expires_at BIGINT NOT NULL
);
CREATE INDEX transfers_by_recipient ON transfers (recipient_id);

-- `org_id` is the organisation that owned the repo then. Its entries name its members, so no later owner sees them.
CREATE TABLE access_log (
    repo_id TEXT NOT NULL REFERENCES repos (id) ON DELETE CASCADE,
    position BIGINT NOT NULL,
    org_id TEXT,
    actor_id TEXT NOT NULL REFERENCES identities (id) ON DELETE CASCADE,
    action TEXT NOT NULL,
    subject TEXT NOT NULL,
    detail TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (repo_id, position)
);
