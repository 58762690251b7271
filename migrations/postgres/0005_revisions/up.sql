-- Grows with every change to a repo, so that any node can tell whether a page it remembers still holds.
ALTER TABLE repos ADD COLUMN revision BIGINT NOT NULL DEFAULT 0;

-- A listing reads what is public, owned and granted apart, and so never walks past hidden rows.
DROP INDEX repos_by_update;
CREATE INDEX repos_by_visibility ON repos (visibility, updated_at, id);
CREATE INDEX repos_by_owner ON repos (owner_id, updated_at, id);
CREATE INDEX grants_by_identity ON grants (identity_id);
